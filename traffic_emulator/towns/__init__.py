"""Made-up towns and grids, for the demo, tests and benchmarks."""
