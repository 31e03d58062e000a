"""An existing cabinet, over NTCIP 1202."""
