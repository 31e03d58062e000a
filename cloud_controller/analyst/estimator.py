"""From one site's memory and newest report to its weights, with no socket or clock."""

from cloud_controller.analyst.calibrated import damped_weight_s, follow_unseen_queue, forecast, red_exposure
from cloud_controller.analyst.memory import Gain, Memory, RememberedTally
from cloud_controller.analyst.paper import PaperModel
from cloud_controller.analyst.queues import find_queues
from traffic_core.messaging.messages import VERSION, Report
from traffic_core.messaging.weights import LONGEST_WAIT_S, TurnWeight, Weights
from traffic_core.street.layout import Layout
from traffic_core.street.site import HEADWAY_S

TYPICAL_AFTER_S = 30.0  # of silence, which is longer than any reconnection
FEWEST_MEASURED = 0.35  # what is left of one vehicle after five minutes of fading
LONGEST_LOOK_S = 60.0  # one report says nothing of how long before it a queue stood
MOST_VPS = 10.0  # more than any lane carries; a false total stops here


class Estimator:
    """Holds only what follows from the site. All that changes is in the Memory."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._tally, self._paper = RememberedTally(layout), PaperModel(layout)
        self._has_cameras = all(layout.site.lanes[lane].sensor == "zone" for lane in layout.stop_lanes)
        line_of = {lane: line for line, lane in enumerate(layout.stop_lanes)}
        self._lines = [[line_of[lane] for lane in lanes] for lanes in layout.movement_lanes]

    def weigh(self, memory: Memory, report: Report, at: float, now: float) -> tuple[Weights, Gain | None]:
        """Bring `memory` up to the report that arrived at `at`. The gain is None if the report was no news."""
        layout, news = self.layout, memory.is_news(report, at)
        estimates = self._tally.resume(memory, report if news else None)
        gain = memory.count(layout, report, at) if news else None
        elapsed_s = min(gain.elapsed_s, LONGEST_LOOK_S) if gain else 0.0
        silent = now - memory.heard_at > TYPICAL_AFTER_S

        rates = estimates.movement_rate_vps.clip(max=MOST_VPS).tolist()
        lane_rates = estimates.lane_rate_vps.clip(max=MOST_VPS).tolist()
        green = estimates.green_share[layout.movement_group].tolist()
        flow_ratios = [sum([lane_rates[line] for line in lines]) / len(lines) * HEADWAY_S for lines in self._lines]
        queues = find_queues(layout, report, estimates.turn_shares.tolist())
        for turn, overflowing in zip(memory.turns, queues.overflowing, strict=True):
            follow_unseen_queue(turn, overflowing, elapsed_s)
        exposure = red_exposure(self._has_cameras and report.mode == "cloud", sum(lane_rates))
        share = float(estimates.intention_share)
        paper_s, baseline_s = self._paper.waits_s(rates, green, share)

        turns = []
        for m, expected in enumerate(forecast(layout, memory, flow_ratios, green, queues, exposure)):
            turn, movement = memory.turns[m], layout.site.movements[m]
            turn.weight_s = _seconds(
                expected.usual_s if silent else damped_weight_s(turn.weight_s, expected, elapsed_s, memory.recent_s)
            )
            measured = turn.recent.vehicles >= FEWEST_MEASURED and not silent
            turns.append(
                TurnWeight(
                    movement=movement.id,
                    from_road=layout.movement_approach[m],
                    to_road=movement.exit,
                    wait_s=_seconds(expected.usual_s if silent else expected.wait_s),
                    weight_s=turn.weight_s,
                    paper_wait_s=paper_s[m],
                    baseline_wait_s=baseline_s[m],
                    measured_wait_s=_seconds(turn.recent.waited_s / turn.recent.vehicles) if measured else None,
                    rate_vps=round(rates[m], 4),
                    green_share=round(green[m], 3),
                    utilisation=round(expected.utilisation, 3),
                    source="typical" if silent else "measured" if expected.measured else "modelled",
                )
            )
        weights = Weights(
            v=VERSION,
            site=layout.site.id,
            made_at=now,
            heard_at=memory.heard_at,
            intention_share=round(share, 3),
            turns=tuple(turns),
        )
        return weights, gain


def _seconds(wait_s: float) -> float:
    return round(wait_s, 2) if wait_s < LONGEST_WAIT_S else LONGEST_WAIT_S
