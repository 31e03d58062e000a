"""The intersections that a controller serves: their reports, decisions, modes and status."""
