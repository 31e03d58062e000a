"""Well-formed sites and reports that ask as much of the cloud as they can."""

import random

from msgspec.structs import replace

from edge_agent.control.agent import Agent
from tests.support.crossroads import crossroads
from traffic_core.messaging.messages import MAX_VEHICLES, SILENT, Vehicles
from traffic_core.street.site import SITE_FORMAT, Approach, Group, Lane, Movement, Site, Stage


def misspelt(site_id="greedy", names=100):
    """Each lane feeds one whose long name is nearly that of them all."""
    rng, site = random.Random(1), crossroads(site_id)
    stem = "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=190))
    lanes = [Lane(id=f"{stem}{n}", approach="from-north", feeds=(f"{n}{stem[::-1]}",)) for n in range(names)]
    return replace(site, lanes=(*site.lanes, *lanes))


def sprawling(site_id="greedy", lanes=512, movements=256, groups=128, stages=32, road="in"):
    """By default, all that a site file may hold. Every stage but the first lets every group go, and most yield."""
    names = [f"g{g}" for g in range(groups)]
    return Site(
        format=SITE_FORMAT,
        id=site_id,
        max_wait_s=3600.0,
        approaches=(Approach(id=road),),
        lanes=tuple(Lane(id=f"l{n}", approach=road) for n in range(lanes)),
        movements=tuple(
            Movement(
                id=f"m{m}",
                lanes=tuple(f"l{n}" for n in range(m % lanes, lanes, movements)),
                exit=f"e{m}",
                turn="through",
                group=names[m % groups],
            )
            for m in range(movements)
        ),
        groups=tuple(Group(id=name, min_green_s=4.0, yellow_s=3.0, clearance_s=0.0) for name in names),
        stages=tuple(
            Stage(
                id=f"s{s}",
                protected=tuple(names[s % groups :: stages]),
                yielding=tuple(name for name in names if s and name not in names[s % groups :: stages]),
            )
            for s in range(stages)
        ),
    )


def long_named(site_id="greedy"):
    """Its weights would repeat the approach's 2,000 bytes for each turn, and outgrow the broker's largest packet."""
    site = sprawling(site_id, lanes=1, movements=256, groups=2, stages=2, road="🚦" * 500)
    return replace(site, movements=tuple(replace(m, exit=m.exit.ljust(500, "x")) for m in site.movements))


def intricate(site_id="greedy"):
    """Small enough to enrol, with as much to choose from as that allows."""
    return sprawling(site_id, lanes=120, movements=120, groups=30, stages=30)


class JammedAgent(Agent):
    """It reports as many standing vehicles as a report may hold, and is always ready to change stage."""

    def __init__(self, site, now=0.0):
        super().__init__(site, 1, now)
        lanes, cars = len(site.lanes), range(MAX_VEHICLES)
        self._jam = Vehicles(
            lane=[n % lanes for n in cars],
            distance_m=[n // lanes for n in cars],
            speed_kmh=[0] * MAX_VEHICLES,
            movement=[SILENT] * MAX_VEHICLES,
            waited_s=[20] * MAX_VEHICLES,
        )

    def report(self, now):
        report = super().report(now)
        return replace(report, vehicles=self._jam, stage=0, hold_ms=0, room=[0] * len(report.room))
