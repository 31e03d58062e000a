"""From users' SUMO and OpenStreetMap files to runnable scenarios, site files and a road graph."""

from traffic_import.opening import Scenario, open_network, open_scenario
from traffic_import.sumo.importer import Imported, import_scenario
from traffic_import.sumo.programmes import running_programmes

__all__ = ["Imported", "Scenario", "import_scenario", "open_network", "open_scenario", "running_programmes"]
