"""From users' SUMO and OpenStreetMap files to runnable scenarios, site files and a road graph."""

from traffic_emulator.importing.importer import Imported, import_scenario
from traffic_emulator.importing.programmes import running_programmes
from traffic_emulator.importing.scenario import Scenario, open_network, open_scenario

__all__ = ["Imported", "Scenario", "import_scenario", "open_network", "open_scenario", "running_programmes"]
