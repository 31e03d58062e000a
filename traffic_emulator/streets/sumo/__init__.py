"""SUMO as the street: its lights obey the agents, and emulated sensors watch its vehicles."""

from traffic_emulator.streets.sumo.street import SumoStreet

__all__ = ["SumoStreet"]
