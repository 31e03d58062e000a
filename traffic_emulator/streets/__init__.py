"""What stands in for the street: SUMO, the slot model, and a street server for agents elsewhere."""
