"""Cabinets small enough to explore: the example's phases, short times, and one or two who may call."""

import math

from msgspec.structs import replace

from tests.support.dual_ring import DualRing
from tests.support.exploration.cabinet_model import CabinetModel, Junction
from tests.support.exploration.small_sites import endless, group, left, site, stage, walk

PHASES = {"wb-left": 1, "eb": 2, "side": 4, "eb-left": 5, "wb": 6, "walk": 2}
YIELDING_PHASES = {"eb-left": 2, "wb-left": 6}
GROUPS = [group("eb"), group("wb"), left("eb-left", "wb"), left("wb-left", "eb"), walk()]
GROUPS += [group("side", conflicts=tuple(one.id for one in GROUPS))]
MAIN, LEFTS, SIDE = stage("eb wb walk", "eb-left wb-left"), stage("eb-left wb-left"), stage("side")
EAST, WEST = stage("eb eb-left"), stage("wb wb-left")


def cabinet(used=(1, 2, 4, 5, 6), *, hold_keeps_walk=False, recycles_when_held=False, **settings):
    times = {"walk_s": 1, "ped_clear_s": 3, "min_green_s": 2, "max_green_s": 2, "yellow_s": 1.0, "red_s": 0.0}
    ring = DualRing(used, **times | settings)
    ring.hold_keeps_walk, ring.recycles_when_held = hold_keeps_walk, recycles_when_held
    return ring


def junction(ring, stages=(MAIN, LEFTS, SIDE)):
    """With the shortest `max_wait_s` that the cabinet's times allow."""
    made = site(GROUPS, stages)
    needed_s = Junction(made, ring, PHASES, YIELDING_PHASES).steering._phasing.longest_wait_s()
    return Junction(replace(made, max_wait_s=math.ceil(needed_s)), ring, PHASES, YIELDING_PHASES)


def longer_yellow_on_2(ring):
    ring.phase[2].yellow_s = 2.0
    return ring


STEERED = {
    "one button": lambda: CabinetModel(junction(cabinet((1, 2, 5, 6)), (MAIN, LEFTS)), [("walk", 2)]),
    "rest in walk": lambda: CabinetModel(
        junction(cabinet(rest_in_walk=True, hold_keeps_walk=True)), [("walk", 2), ("car", 4)]
    ),
    "walks again when held": lambda: CabinetModel(
        junction(cabinet(recycles_when_held=True), endless([MAIN, LEFTS, SIDE])), [("walk", 6), ("car", 5)]
    ),
    "lead and lag": lambda: CabinetModel(
        junction(longer_yellow_on_2(cabinet((2, 1, 4, 5, 6))), endless([MAIN, EAST, WEST, SIDE])), [("car", 5)]
    ),
    "a phase in no stage": lambda: CabinetModel(
        junction(cabinet((1, 2, 3, 4, 5, 6), dual_entry=True)), [("car", 3), ("walk", 4)]
    ),
    "taken over and handed back": lambda: CabinetModel(
        junction(cabinet((1, 2, 5, 6), rest_in_walk=True), (MAIN, LEFTS)),
        [("walk", 2), ("car", 1)],
        ("cloud", "local", "shadow"),
    ),
}
