"""What drives the lamps: pins, an existing cabinet, or the emulated street."""
