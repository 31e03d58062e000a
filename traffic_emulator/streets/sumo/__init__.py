"""SUMO as the street: its lights obey the agents, and emulated sensors watch its vehicles."""
