"""Signal plans: made up for a map, which holds none, and run on a ring-and-barrier controller for Synchro's."""
