"""Stands in for the street: SUMO, the slot model, import, embedded services and reports."""
