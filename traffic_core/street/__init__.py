"""Sites and the road graph, with their rules and lookup tables."""
