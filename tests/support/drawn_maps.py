"""Road graphs drawn as text, and weights to go with them."""

from itertools import permutations

from traffic_core.messaging.messages import VERSION
from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_core.street.network import NETWORK_FORMAT, Junction, Network, Road, Turn

CELL_M, SPEED_MPS = 50.0, 10.0


def drawn(picture, streets, banned=(), buses=()):
    """Each character is 50 m, and capitals are signals. A street is two letters, and a turn is three."""
    at = {
        letter: (x * CELL_M, -y * CELL_M)
        for y, line in enumerate(picture.strip("\n").splitlines())
        for x, letter in enumerate(line)
        if letter.isalpha()
    }
    ways = [way for street in streets.split() for way in (street, street[::-1])]
    roads = [
        Road(
            id=a + b,
            start=a,
            end=b,
            length_m=abs(complex(*at[a]) - complex(*at[b])),
            speed_mps=SPEED_MPS,
            shape=(at[a], at[b]),
        )
        for a, b in ways
    ]
    turns = [
        Turn(
            from_road=a + b,
            to_road=b + c,
            cars=a + b + c not in buses,
            **({"site": f"site-{b}", "movement": a + b + c} if b.isupper() else {}),
        )
        for a, b, c in permutations(at, 3)
        if a + b in ways and b + c in ways and a + b + c not in banned
    ]
    junctions = tuple(Junction(id=letter, position=point) for letter, point in at.items())
    parts = {"junctions": junctions, "roads": tuple(roads), "turns": tuple(turns)}
    return Network(format=NETWORK_FORMAT, name="drawn", geographic=False, **parts)


def two_ways(**rules):
    """From s to t: 40 s of driving through N, or 48.3 s through S."""
    picture = """
s-a-N-b-t
   . .
    S
"""
    return drawn(picture, "sa aN Nb bt aS Sb", **rules)


def weights_of(network, site, wait_s, at=0.0, **changes):
    """The same wait for each of a site's turns."""
    figures = {"wait_s": wait_s, "weight_s": wait_s, "paper_wait_s": 1.0, "baseline_wait_s": 1.0}
    figures |= {"measured_wait_s": None, "rate_vps": 0.1, "green_share": 0.5, "utilisation": 0.4, "source": "measured"}
    turns = tuple(
        TurnWeight(movement=turn.movement, from_road=turn.from_road, to_road=turn.to_road, **figures | changes)
        for turn in network.turns
        if turn.site == site
    )
    return Weights(v=VERSION, site=site, made_at=at, heard_at=at, intention_share=0.3, turns=turns)
