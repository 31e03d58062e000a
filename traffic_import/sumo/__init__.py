"""SUMO networks and scenarios, read into sites and a road graph."""
