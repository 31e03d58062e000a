"""The warnings about a site as it is wired, for `check` and for the agent's start."""

from collections.abc import Iterator

from edge_agent.control.cabinet_state import Programme, Timing
from edge_agent.wiring.cabinet_rules import Comparison
from edge_agent.wiring.roadside import GpioOutput, NtcipOutput, Roadside
from traffic_core.messaging.allowance import excess
from traffic_core.street.layout import Layout
from traffic_core.street.site_rules import MAX_FAULTS_SHOWN
from traffic_core.street.site_warnings import Doubt, doubts


def warnings_about(layout: Layout, roadside: Roadside) -> list[str]:
    found = doubts(layout)
    if isinstance(roadside.output, NtcipOutput):
        found += _dead_ends(layout, roadside.output)
    if too_large := excess(layout.site):
        found.append(Doubt(f"the controller will leave this site to local control: it has {too_large}"))
    lines = [f"{'danger' if one.dangerous else 'warning'}: {one.text}" for one in found[:MAX_FAULTS_SHOWN]]
    if len(found) > MAX_FAULTS_SHOWN:
        lines.append(f"warning: and {len(found) - MAX_FAULTS_SHOWN} more")
    if kept_in_flash(layout, roadside):
        lines.append("danger: until that is mended, the agent shows only flashing red on these pins")
    return lines


def kept_in_flash(layout: Layout, roadside: Roadside) -> bool:
    """Only on pins does the file alone time real lamps. A cabinet has its own times and its own monitor."""
    return isinstance(roadside.output, GpioOutput) and any(one.dangerous for one in doubts(layout))


def _dead_ends(layout: Layout, output: NtcipOutput) -> Iterator[Doubt]:
    """In a cabinet that is programmed just as the file says."""
    timings: dict[int, Timing] = {}
    for group in sorted(layout.site.groups, key=lambda group: group.kind == "pedestrian"):
        timing = Timing(0.0, 0.0, group.min_green_s, group.yellow_s, group.clearance_s, group.min_green_s)
        for phase in filter(None, (output.phases.get(group.id), output.yielding_phases.get(group.id))):
            timings.setdefault(phase, timing)
    for text in Comparison(layout, output.hookup, Programme(timings)).dead_ends():
        yield Doubt(f"the agent will not steer a cabinet in which {text}")
