"""The warnings about a site as it is wired, for `check` and for the agent's start."""

from collections.abc import Iterator
from ipaddress import ip_address
from itertools import chain

from msgspec.structs import asdict

from edge_agent.control.cabinet_state import Programme, Timing
from edge_agent.wiring.cabinet_rules import Comparison
from edge_agent.wiring.roadside import GpioInput, GpioOutput, NtcipOutput, Roadside, StreetOutput, V2xInput
from edge_agent.wiring.roadside_rules import advance_lanes, shared_phases
from traffic_core.messaging.allowance import excess
from traffic_core.street.connections import mapped_connections
from traffic_core.street.layout import Layout
from traffic_core.street.polylines import flat
from traffic_core.street.site import Site
from traffic_core.street.site_rules import MAX_FAULTS_SHOWN
from traffic_core.street.site_warnings import Doubt, doubts


def warnings_about(layout: Layout, roadside: Roadside) -> list[str]:
    found = doubts(layout)
    in_flash = _on_pins(roadside) and any(one.dangerous for one in found)
    if isinstance(roadside.output, NtcipOutput):
        found += _dead_ends(layout, roadside.output)
    found += map(Doubt, chain(_cabinet_table(layout.site, roadside), _survey(layout, roadside)))
    found += map(Doubt, _unwired(layout.site, roadside))
    if too_large := excess(layout.site):
        found.append(Doubt(f"the controller will leave this site to local control: it has {too_large}"))
    lines = [f"{'danger' if one.dangerous else 'warning'}: {one.text}" for one in found[:MAX_FAULTS_SHOWN]]
    if len(found) > MAX_FAULTS_SHOWN:
        lines.append(f"warning: and {len(found) - MAX_FAULTS_SHOWN} more")
    if in_flash:
        lines.append("danger: until that is mended, the agent shows only flashing red on these pins")
    return lines


def kept_in_flash(layout: Layout, roadside: Roadside) -> bool:
    return _on_pins(roadside) and any(one.dangerous for one in doubts(layout))


def _on_pins(roadside: Roadside) -> bool:
    """Only there does the file alone time real lamps. A cabinet has its own times and its own monitor."""
    return isinstance(roadside.output, GpioOutput)


def _dead_ends(layout: Layout, output: NtcipOutput) -> Iterator[Doubt]:
    """In a cabinet that is programmed just as the file says."""
    timings: dict[int, Timing] = {}
    for group in sorted(layout.site.groups, key=lambda group: group.kind == "pedestrian"):
        timing = Timing(0.0, 0.0, group.min_green_s, group.yellow_s, group.clearance_s, group.min_green_s)
        for phase in filter(None, (output.phases.get(group.id), output.yielding_phases.get(group.id))):
            timings.setdefault(phase, timing)
    for text in Comparison(layout, output.hookup, Programme(timings)).dead_ends():
        yield Doubt(f"the agent will not steer a cabinet in which {text}")


def _cabinet_table(site: Site, roadside: Roadside) -> Iterator[str]:
    if site.cabinet is None:
        return
    if not isinstance(roadside.output, NtcipOutput):  # or else these are faults
        yield from (f"in [cabinet], {text}" for text in shared_phases(site, site.cabinet))
        return
    for name, numbers in asdict(site.cabinet).items():
        if numbers and getattr(roadside.output, name) not in (numbers, {}):
            yield f"output.{name} differs from cabinet.{name}, which is therefore ignored; keep the right one"


def _survey(layout: Layout, roadside: Roadside) -> Iterator[str]:
    site = layout.site
    if site.survey is None:
        return
    starts = {lane.number: lane.path[0] for lane in site.survey.exits}
    paths, connections = site.survey.paths(), mapped_connections(site)
    for name, ways in connections.items():
        near_m, far_m = (min(abs(flat(paths[name][end], starts[way.exit_lane])) for way in ways) for end in (0, -1))
        if 2 * far_m < near_m:
            yield f'the survey\'s path of lane "{name}" runs towards the junction; begin it at the stop line'
    if roadside.broadcasts:
        mapped = {way.movement.id for ways in connections.values() for way in ways}
        mapped |= {crossing.id for crossing in site.survey.crossings}
        parts = [movement.id for movement in site.movements] + [crossing.id for crossing in site.crossings]
        if lacking := [name for name in parts if name not in mapped]:
            yield f"the MAP leaves out {', '.join(lacking)}; add their lanes, exits or crossings to the survey"


def _unwired(site: Site, roadside: Roadside) -> Iterator[str]:
    """What the site counts on, and its wiring does not bring."""
    if any(isinstance(source, V2xInput) and not source.paths for source in roadside.inputs):
        yield "the v2x input has no lane paths, so it can place no BSM or CAM; add a [survey]"
    if isinstance(roadside.output, StreetOutput):
        if not all(ip_address(unit.host).is_loopback for unit in roadside.broadcasts):
            yield "an emulated street's lamps are broadcast to another machine; be sure that no radio sends them"
    elif roadside.output is not None:
        wired = advance_lanes(roadside)
        if lacking := [lane.id for lane in site.lanes if lane.advance_m is not None and lane.id not in wired]:
            yield f"no advance loop is wired for {', '.join(lacking)}; wire it, or remove the lane's advance_m"
        if site.priority and all(isinstance(source, GpioInput) for source in roadside.inputs):
            yield "priority is set, but no input can hear a request; add a v2x or a json input"
