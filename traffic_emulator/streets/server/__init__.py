"""A street in real time, for agents in other processes."""
