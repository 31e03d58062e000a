"""What decides the lamps, with no socket, thread or clock: the guard, cabinet steering and local control."""
