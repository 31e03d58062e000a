"""Runs a scenario in real time, again and again, under lamps that agents drive over the network."""

import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count
from pathlib import Path

from edge_agent.control.observation import Observation
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import save_network
from traffic_emulator.settings import Settings
from traffic_emulator.streets.server.junctions import Junctions
from traffic_emulator.streets.server.status import SignalStatus, Status, write_status
from traffic_emulator.streets.sumo.street import SumoStreet
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import import_scenario

SUMO_FOLDER = "sumo"  # each round overwrites the files of the one before


def serve_street(
    scenario: Scenario, settings: Settings, out: Path, address: tuple[str, int], on_ready: Callable[[int, int], None]
) -> None:
    """Never returns. It listens only once the site files are written; `on_ready` gets the port and their number."""
    network, sites, _ = import_scenario(scenario)
    if not sites:
        raise ClearlaneError(f"{scenario.name} has no signal that an agent can drive; `clearlane import` says why")
    with ExitStack() as stack:
        clock: _RealTime | None = None
        for round_number in count():
            seeded = replace(settings, seed=settings.seed + round_number)
            with SumoStreet(scenario, sites, seeded, out / SUMO_FOLDER) as street:
                if clock is None:
                    save_network(out, network, street.sites, overwrite=True)
                    listener = stack.enter_context(_listen(address, len(sites)))
                    clock = _RealTime(stack.enter_context(closing(Junctions(street.sites, listener))), out)
                    on_ready(listener.getsockname()[1], len(sites))
                while street.now < street.end_s:
                    street.advance(clock.second(street.observe()))


def _listen(address: tuple[str, int], backlog: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=max(backlog, socket.SOMAXCONN))
    except OSError as error:
        raise ClearlaneError(
            f"cannot listen on {address[0]}, port {address[1]}: {error.strerror}; choose another --host or --port"
        ) from None


class _RealTime:
    def __init__(self, junctions: Junctions, out: Path) -> None:
        self._junctions, self._out = junctions, out
        self._passed: Counter[str] = Counter()
        self._seconds, self._lost_s, self._due = 0, 0.0, time.monotonic()
        self._write_status()

    def second(self, observations: list[Observation]) -> list[str]:
        """Tell the agents what is seen, serve them until the second is over, and return what the lamps then show."""
        cabinets = self._junctions.cabinets
        for site, seen in zip(cabinets, observations, strict=True):
            self._passed[site] += max(len(seen.crossed), len(seen.counted))  # a camera's count, or the loops'
            self._junctions.tell(site, seen)
        late_s = max(0.0, time.monotonic() - self._due - 1.0)
        self._seconds, self._lost_s, self._due = self._seconds + 1, self._lost_s + late_s, self._due + 1.0 + late_s
        self._junctions.serve_until(self._due)
        self._write_status()
        return [cabinet.aspects for cabinet in cabinets.values()]

    def _write_status(self) -> None:
        signals = {
            site: SignalStatus(
                aspects=cabinet.aspects,
                driven=cabinet.driven,
                takeovers=cabinet.takeovers,
                passed=self._passed[site],
                breaches=cabinet.audit.breaches,
            )
            for site, cabinet in self._junctions.cabinets.items()
        }
        write_status(self._out, Status(seconds=self._seconds, lost_s=round(self._lost_s, 1), signals=signals))
