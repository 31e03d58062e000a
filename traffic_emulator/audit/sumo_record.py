"""Audits SUMO's own record of its lights, in one reading."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.parsers import expat

from traffic_core.street.site import Site
from traffic_emulator.audit.against_programme import ProgrammeAudit
from traffic_emulator.audit.against_site import MAY_FOLLOW, Audit
from traffic_emulator.audit.promises import Promises, promises_of
from traffic_emulator.audit.ring_promises import ring_promises
from traffic_import.scenario import Scenario
from traffic_import.sumo.net import Net, read_net
from traffic_import.sumo.programmes import running_programmes

# SUMO has no aspect for pedestrian clearance, so there only the intergreen after a walk can be checked.
SUMO_MAY_FOLLOW = MAY_FOLLOW | {"pedestrian": {"r": "G", "G": "ry", "y": "r"}}
# The street shows a green as the programme does, which may be dark, or a walk without priority.
AS_ASPECTS = {"vehicle": str.maketrans("oO", "gG"), "pedestrian": str.maketrans("oOg", "GGG")}


def audit_sumo(
    scenario: Scenario, sites: Sequence[Site], lights_file: Path, net: Net | None = None
) -> dict[str, Counter[str]]:
    """Each site's breaches, of its own file and of its signal's programme. `net` is the scenario's, if already read."""
    links, programmes = (net or read_net(scenario.net_file)).signals, running_programmes(scenario)
    promised = {
        signal: ring_promises(plan, links[signal])
        if (plan := programmes[signal].rings)
        else promises_of(programmes[signal], links[signal])
        for signal in {site.sumo_signal for site in sites} & programmes.keys()
    }
    by_signal = {site.sumo_signal: _SignalAudit(site, promised.get(site.sumo_signal)) for site in sites}
    for signal_id, now, state in state_changes(lights_file):
        if signal := by_signal.get(signal_id):
            signal.see(now, state)
    return {signal.site.id: signal.breaches() for signal in by_signal.values()}


def state_changes(lights_file: Path) -> list[tuple[str, float, str]]:
    """The signal, the time and the state, wherever that is new. SUMO writes every signal's state at every step."""
    changes, shown = list[tuple[str, float, str]](), dict[str, str]()

    def see(_tag: str, attributes: dict[str, str]) -> None:
        if (state := attributes.get("state")) and shown.get(signal := attributes["id"]) != state:
            shown[signal] = state
            changes.append((signal, float(attributes["time"]), state))

    parser = expat.ParserCreate()
    parser.StartElementHandler = see
    with lights_file.open("rb") as file:
        parser.ParseFile(file)
    return changes


class _SignalAudit:
    def __init__(self, site: Site, promises: Promises | None) -> None:
        self.site, self.state = site, ""
        self._of_site = Audit(site, SUMO_MAY_FOLLOW)
        self._of_programme = ProgrammeAudit(promises or Promises(set(), set()))

    def see(self, now: float, state: str) -> None:
        self.state = state
        read = {kind: state.translate(table) for kind, table in AS_ASPECTS.items()}
        letters = [{read[group.kind][link] for link in group.sumo_links} or {"r"} for group in self.site.groups]
        if any(len(shown) > 1 for shown in letters):
            self._of_site.breaches["group_split"] += 1
        self._of_site.see(now, "".join(min(shown) for shown in letters))
        self._of_programme.see(now, state)

    def breaches(self) -> Counter[str]:
        return self._of_site.breaches + self._of_programme.breaches if self.state else Counter(not_recorded=1)
