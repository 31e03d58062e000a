"""clearlane wait"""

import json
from enum import StrEnum
from typing import Annotated

import typer

from traffic_core.errors import ClearlaneError
from traffic_core.queueing import Wait, model_i, model_ii


class Model(StrEnum):
    SHARED_LANE = "I"
    TWO_HEAD_PLACES = "II"
    TURN_BAY = "bay"
    TWO_INTO_THREE = "two-into-three"


def command(
    model: Annotated[
        Model,
        typer.Option(
            case_sensitive=False,
            metavar="I|II|bay|two-into-three",
            help="I: one shared lane. II: one lane that opens into two head places. bay: II corrected, for a bay "
            "of any length. two-into-three: two lanes and a left-turn bay.",
        ),
    ],
    rates: Annotated[
        str,
        typer.Option(
            metavar="A,B[,C]",
            help="Vehicles a slot for each turn. II and bay: straight and right together, then left. "
            "I and two-into-three: left, straight, right.",
        ),
    ],
    share: Annotated[float, typer.Option(metavar="P", help="Share of vehicles that tell their turn, from 0 to 1.")],
    phase_shares: Annotated[
        str | None,
        typer.Option(
            metavar="A,B[,C]",
            help="Odds of each phase, equal unless given. I: one for each rate. The others: straight and right "
            "together, then left.",
        ),
    ] = None,
    bay_length: Annotated[
        int | None, typer.Option(metavar="N", help="Vehicles that the bay holds, 1 unless given. Not for I and II.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print wait_slots and utilisation as JSON.")] = False,
) -> None:
    """Work out the mean wait on a lane with a shared queue.

    A slot is the time one vehicle needs to leave, about 2 s.

    Example: clearlane wait --model I --rates 0.1,0.1,0.1 --share 0.5
    """
    odds = None if phase_shares is None else _numbers(phase_shares, "--phase-shares")
    wait = _solve(model, _numbers(rates, "--rates"), share, odds, bay_length)
    print(json.dumps({"wait_slots": wait.wait_slots, "utilisation": wait.utilisation}) if as_json else _in_words(wait))


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ClearlaneError(f'{flag} takes numbers with commas between, such as 0.2,0.1, not "{text}"') from None


def _solve(model: Model, rates: list[float], share: float, odds: list[float] | None, bay_length: int | None) -> Wait:
    if model in (Model.SHARED_LANE, Model.TWO_HEAD_PLACES):
        if bay_length is not None:
            raise ClearlaneError(f"model {model} has no bay length: leave out --bay-length, or use --model bay")
        return (model_i if model is Model.SHARED_LANE else model_ii)(rates, share, odds)

    from cloud_controller.bays import turn_bay, two_into_three

    corrected = turn_bay if model is Model.TURN_BAY else two_into_three
    return corrected(rates, share, odds, 1 if bay_length is None else bay_length)


def _in_words(wait: Wait) -> str:
    if wait.wait_slots is not None:
        return (
            f"Mean wait: {wait.wait_slots:.4g} slots, then {wait.service_slots:.4g} to leave. "
            f"Utilisation: {wait.utilisation:.1%} of capacity."
        )
    excess = round(100 * (wait.utilisation - 1), 2)
    demand = f"{excess:g}% over capacity" if excess > 0 else "at capacity"
    return f"Overloaded: demand is {demand} (utilisation {wait.utilisation:.4g}), so the queue grows without limit."
