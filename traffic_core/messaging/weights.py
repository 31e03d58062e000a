"""The waits and route weights of one site, as they are published and stored. docs/routes.md describes each field."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from traffic_core.messaging.messages import Message
from traffic_core.street.site import Id, Seconds, Slug

LONGEST_WAIT_S = 3600.0  # waits stop counting here

Source = Literal[
    "measured",  # mostly from the waits of vehicles that made this turn
    "modelled",  # mostly from the signal's timing and the site's other turns
    "typical",  # the agent is silent: what the turn's wait used to be
]
Amount = Annotated[float, Meta(ge=0, le=1000)]
Time = Annotated[float, Meta(ge=-1e12, le=1e12)]


class TurnWeight(Struct, frozen=True, kw_only=True, gc=False):
    movement: Id
    from_road: Id
    to_road: Id
    wait_s: Seconds  # predicted for the next five minutes
    weight_s: Seconds  # what a router should charge: damped, and with the delay that one more vehicle causes
    paper_wait_s: Seconds | None  # by the paper's formulas; None where they find the lane over capacity
    baseline_wait_s: Seconds | None  # the same, had no vehicle told its intention
    measured_wait_s: Seconds | None  # the mean of about the last five minutes; None if no vehicle was measured
    rate_vps: Amount
    green_share: Amount
    utilisation: Amount  # demand over capacity, on the turn's lanes
    source: Source


class Weights(Message, frozen=True, kw_only=True):
    site: Slug
    made_at: Time  # by the controller's clock: Unix time, or the street's time in an emulation
    heard_at: Time  # when the newest report behind them arrived, by the same clock
    intention_share: Amount
    turns: Annotated[tuple[TurnWeight, ...], Meta(max_length=256)]  # in the order of the site's movements

    def age_s(self, now: float) -> float:
        return max(0.0, now - self.heard_at)
