"""SUMO under the lamps of our agents."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import libsumo
from msgspec.structs import replace

from edge_agent.control.observation import Observation
from traffic_core.errors import ClearlaneError
from traffic_core.street.aspects import AFTER_STOP, FLASH, PED_CLEARANCE, RED, YELLOW
from traffic_core.street.site import Sensor, Site
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.sensors import Sensors
from traffic_emulator.streets.sumo.simulation import start_sumo, step_sumo, sumo_errors
from traffic_import.scenario import Scenario

SUMO_LETTERS = {
    "vehicle": {FLASH: AFTER_STOP},
    "pedestrian": {FLASH: RED, PED_CLEARANCE: RED},
}


class SumoStreet:
    """A process can run only one at a time. Its output files are complete once it is closed."""

    def __init__(self, scenario: Scenario, sites: Sequence[Site], settings: Settings, out: Path) -> None:
        self.sites: Sequence[Site] = [
            _with_sensor(site, "loop") if settings.sensing == "loops" else site for site in sites
        ]
        self.now, self.end_s = scenario.begin_s, scenario.end_s
        start_sumo(scenario, settings.seed, out)
        try:
            with sumo_errors():
                self._letters = [list(libsumo.trafficlight.getRedYellowGreenState(s.sumo_signal)) for s in self.sites]
                self._links_with_yellow = [_links_with_yellow(site.sumo_signal) for site in self.sites]
                self.sensors = Sensors(self.sites, settings)
            for site, letters in zip(self.sites, self._letters, strict=True):
                if any(link >= len(letters) for group in site.groups for link in group.sumo_links):
                    raise ClearlaneError(f'site "{site.id}" names a SUMO link that its signal does not have')
        except BaseException:
            libsumo.close()
            raise
        self._shown = [""] * len(self.sites)

    def observe(self) -> list[Observation]:
        return self.sensors.observe()

    def advance(self, aspects: Sequence[str]) -> None:
        for i, wanted in enumerate(aspects):
            if wanted != self._shown[i]:
                self._show(i, wanted)
        self.now += 1.0
        step_sumo(self.now)

    def _show(self, i: int, aspects: str) -> None:
        site, letters = self.sites[i], self._letters[i]
        for group, aspect in zip(site.groups, aspects, strict=True):
            for link in group.sumo_links:
                as_yellow = aspect == PED_CLEARANCE and link in self._links_with_yellow[i]
                letters[link] = YELLOW if as_yellow else SUMO_LETTERS[group.kind].get(aspect, aspect)
        libsumo.trafficlight.setRedYellowGreenState(site.sumo_signal, "".join(letters))
        self._shown[i] = aspects

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        libsumo.close()


def _links_with_yellow(signal: str) -> set[int]:
    """A crossing's clearance shows as the signal's own programme shows it: yellow, or more often red."""
    running = libsumo.trafficlight.getProgram(signal)
    logics = [logic for logic in libsumo.trafficlight.getAllProgramLogics(signal) if logic.programID == running]
    states = [phase.state.lower() for logic in logics for phase in logic.phases]
    return {link for state in states for link, letter in enumerate(state) if letter == YELLOW}


def _with_sensor(site: Site, sensor: Sensor) -> Site:
    return replace(site, lanes=tuple(replace(lane, sensor=sensor) for lane in site.lanes))
