"""Made-up signal plans, for a map, which holds none."""
