"""Real agents and a real controller, stepped around a street."""
