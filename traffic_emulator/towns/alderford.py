"""Alderford, the built-in town: a made-up market town with twelve signals, for the demo."""

import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from traffic_emulator.towns.drawn_streets import Block, build_net, write_scenario
from traffic_import.sumo.net import Point
from traffic_import.sumo.xml_files import element, write_xml

# In metres east and north.
SIGNALS: dict[str, Point] = {
    "abbey-gate": (250, 800),
    "college": (560, 880),
    "north-cross": (860, 850),
    "station": (1170, 760),
    "west-gate": (190, 500),
    "market": (520, 560),
    "town-hall": (810, 540),
    "east-gate": (1150, 460),
    "mill": (270, 190),
    "bridge": (560, 250),
    "harbour": (830, 210),
    "foundry": (1090, 140),
}
OTHER_POINTS: dict[str, Point] = {
    "chapel": (530, 725),
    "library": (845, 695),
    "orchard": (200, 655),
    "tannery": (545, 400),
    "wharf": (810, 375),
    "park": (1000, 690),
    "gasworks": (1175, 610),
    "almshouses": (60, 590),
    "maltings": (690, 445),
    "slipway": (545, 125),
    "fish-market": (700, 70),
    "custom-house": (858, 95),
    "cloisters": (285, 925),
    "crescent": (440, 985),
    "museum": (595, 985),
    "heath": (20, 690),
    "junction-road": (1410, 650),
    "west-end": (-70, 440),
    "east-end": (1420, 420),
    "weir": (40, 100),
    "salt-marsh": (1330, 40),
    "abbey": (290, 1080),
    "meadows": (260, -30),
    "observatory": (640, 1100),
    "ferry": (520, 10),
    "quarry": (850, 1080),
    "lighthouse": (890, -20),
    "airfield": (1140, 1010),
    "docks": (1020, -80),
}
MAIN_ROAD = Block("", "", lanes=2, priority=4, bays=True)
THROUGH_ROAD = Block("", "", priority=3, bays=True)
STREET = Block("", "", priority=2)
BACK_STREET = Block("", "", speed_mps=8.33)
STREETS = {
    "High Street": (MAIN_ROAD, "west-end west-gate market town-hall east-gate east-end"),
    "College Road": (THROUGH_ROAD, "heath abbey-gate college north-cross station junction-road"),
    "River Street": (STREET, "weir mill bridge harbour foundry salt-marsh"),
    "Abbey Road": (STREET, "abbey cloisters abbey-gate orchard west-gate mill meadows"),
    "Bridge Street": (STREET, "observatory museum college chapel market tannery bridge slipway ferry"),
    "Harbour Street": (STREET, "quarry north-cross library town-hall wharf harbour custom-house lighthouse"),
    "Station Avenue": (THROUGH_ROAD, "airfield station gasworks east-gate foundry docks"),
    "Chapel Lane": (BACK_STREET, "almshouses orchard chapel"),
    "Park Walk": (BACK_STREET, "library park gasworks"),
    "Ropemakers' Row": (BACK_STREET, "tannery maltings wharf"),
    "The Quay": (BACK_STREET, "slipway fish-market custom-house"),
    "Abbey Crescent": (BACK_STREET, "cloisters crescent museum"),
}
NETCONVERT_OPTIONS = (
    "--sidewalks.guess",
    "--crossings.guess",
    "--tls.cycle.time=80",
    "--tls.allred.time=1",
    "--tls.left-green.time=7",
    "--junctions.corner-detail=8",
)
# About 3,000 cars an hour: a rush hour that the fixed plan still clears. It can exceed 1 because the estimate of
# capacity expects heavy oncoming traffic at every left turn, and the side streets here have little.
LOAD = 1.35
SECONDS_BETWEEN_WALKERS = 20.0
POINTS_PER_BEND = 8


def build_town(work_dir: Path, seed: int = 1, duration_s: float = 3600) -> Path:
    """Write the town and its traffic into `work_dir`, and return its .sumocfg."""
    points = SIGNALS | OTHER_POINTS
    blocks = list(_blocks(points))
    net_file = build_net(work_dir / "alderford.net.xml", points, SIGNALS, blocks, NETCONVERT_OPTIONS)
    walkers = _write_walkers(work_dir / "alderford-walkers.rou.xml", blocks, random.Random(seed), duration_s)
    return write_scenario(net_file, seed=seed, duration_s=duration_s, load=LOAD, other_routes=[walkers])


def _blocks(points: dict[str, Point]) -> Iterator[Block]:
    for name, (kind, course) in STREETS.items():
        stops = course.split()
        padded = [complex(*points[stop]) for stop in (stops[0], *stops, stops[-1])]
        for i in range(len(stops) - 1):
            yield replace(kind, start=stops[i], end=stops[i + 1], name=name, bends=_curve(*padded[i : i + 4]))


def _curve(before: complex, start: complex, end: complex, after: complex) -> tuple[Point, ...]:
    """A Catmull-Rom spline between `start` and `end`, so that a street sweeps through its junctions."""
    leaving, arriving = start + (end - before) / 6, end - (after - start) / 6
    steps = (i / POINTS_PER_BEND for i in range(1, POINTS_PER_BEND))
    curve = ((1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * leaving + t * arriving) + t**3 * end for t in steps)
    return tuple((point.real, point.imag) for point in curve)


def _write_walkers(path: Path, blocks: list[Block], rng: random.Random, duration_s: float) -> Path:
    """Each walks towards a signal, and on along another of its streets."""
    people = []
    for number in range(int(duration_s / SECONDS_BETWEEN_WALKERS)):
        corner = rng.choice(list(SIGNALS))
        neighbours = [b.start if b.end == corner else b.end for b in blocks if corner in (b.start, b.end)]
        origin, goal = rng.sample(neighbours, 2)
        walk = element("walk", from_=f"{corner}-{origin}", to=f"{corner}-{goal}", arrivalPos=40)
        depart_s = (number + rng.random()) * SECONDS_BETWEEN_WALKERS
        people.append(element("person", walk, id=f"walker-{number}", depart=f"{depart_s:.1f}", departPos=40))
    return write_xml(path, "routes", people)
