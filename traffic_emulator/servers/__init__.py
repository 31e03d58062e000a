"""A broker and a Redis that an emulation starts for itself."""
