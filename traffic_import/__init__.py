"""From users' SUMO, Synchro and OpenStreetMap files to runnable scenarios, site files and a road graph."""
