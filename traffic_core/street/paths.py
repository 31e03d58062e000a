"""Which movements' paths meet, worked out from their turns and exits alone.

Approaches that share an exit fix each other's heading, in quarter turns. Each path is then a chord of a circle
around the junction, and two paths cross if their ends alternate. Where the turns fit no square junction, as with
five arms, nothing is said to cross.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Literal, NamedTuple

from traffic_core.street.layout import Layout
from traffic_core.street.site import Movement

ARMS = 4
HALF_TURN = 2
QUARTERS_LEFT = {"through": 0, "left": 1, "u-turn": HALF_TURN, "right": 3}


class Meeting(NamedTuple):
    """Of two movements. Where one turns across oncoming traffic, it is `first`."""

    first: Movement
    second: Movement
    how: Literal["crosses", "turns across", "merges with"]


class _Path(NamedTuple):
    movement: Movement
    approach: str
    heading: int  # on its approach, in quarter turns to the left

    def ends(self, left_hand: bool) -> tuple[int, int]:
        """Places around the circle. Each arm has two: its way in and its way out."""
        leaves = self.heading + QUARTERS_LEFT[self.movement.turn]
        return 2 * ((self.heading + HALF_TURN) % ARMS) + (not left_hand), 2 * (leaves % ARMS) + left_hand


def meetings(layout: Layout) -> list[Meeting]:
    """A site does not say which side traffic keeps to, so it is taken to be the side that its foes fit better."""

    def misfit(found: list[Meeting]) -> int:
        return sum(-1 if are_foes(layout, one.first, one.second) else 1 for one in found if one.how == "turns across")

    pairs = [pair for paths in _junctions(layout) for pair in combinations(paths, 2)]
    return min(([one for a, b in pairs if (one := _meeting(a, b, side))] for side in (False, True)), key=misfit)


def are_foes(layout: Layout, a: Movement, b: Movement) -> bool:
    return layout.group_index[a.group] in layout.foes[layout.group_index[b.group]]


def _junctions(layout: Layout) -> Iterator[list[_Path]]:
    """The paths of each junction under the signal whose turns agree with one another."""
    leaving, entering = defaultdict(list), defaultdict(list)
    for movement, approach in zip(layout.site.movements, layout.movement_approach, strict=True):
        leaving[approach].append(movement)
        entering[movement.exit].append((approach, QUARTERS_LEFT[movement.turn]))
    placed: set[str] = set()
    for first in leaving:
        if first in placed:
            continue
        headings, pending, square = {first: 0}, [first], True
        while pending:
            for movement in leaving[here := pending.pop()]:
                for approach, quarters in entering[movement.exit]:
                    heading = (headings[here] + QUARTERS_LEFT[movement.turn] - quarters) % ARMS
                    if approach not in headings:
                        pending.append(approach)
                    square &= headings.setdefault(approach, heading) == heading
        placed |= headings.keys()
        if square:
            yield [_Path(movement, name, heading) for name, heading in headings.items() for movement in leaving[name]]


def _meeting(a: _Path, b: _Path, left_hand: bool) -> Meeting | None:
    if a.heading == b.heading:  # side by side, in an order that the file does not give
        return None
    if a.movement.turn == "through":
        a, b = b, a
    if a.movement.exit == b.movement.exit:
        return Meeting(a.movement, b.movement, "merges with")
    (low, high), theirs = sorted(a.ends(left_hand)), b.ends(left_hand)
    if {low, high} & set(theirs) or sum(low < end < high for end in theirs) != 1:
        return None
    return Meeting(a.movement, b.movement, "turns across" if abs(a.heading - b.heading) == HALF_TURN else "crosses")
