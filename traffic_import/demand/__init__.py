"""Generated traffic, for a network that comes with none."""
