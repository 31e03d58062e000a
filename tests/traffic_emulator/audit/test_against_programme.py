"""The lamps of the real guard, under random requests, against the programme that the site was imported from."""

import random
from dataclasses import replace

import pytest
from msgspec import structs

from edge_agent.control.guard import Guard
from tests.support import network_shapes
from traffic_core.street.layout import Layout
from traffic_emulator.audit.against_programme import ProgrammeAudit
from traffic_emulator.audit.promises import promises_of
from traffic_import.opening import open_scenario
from traffic_import.sumo.net import read_net
from traffic_import.sumo.programmes import Phase, Programme, running_programmes
from traffic_import.sumo.sites import build_site

SEEDS = 24


def opened(name, folder):
    scenario = open_scenario(network_shapes.SHAPES[name](folder / "in"), folder / "work")
    return read_net(scenario.net_file), running_programmes(scenario)["c"]


def imported(net, programme):
    return build_site(net, "c", "c", programme, lambda point: point)[0]


def breaches(net, programme, site, seconds=500):
    chance, guard = random.Random(1), Guard(Layout(site), 0.0)
    audit = ProgrammeAudit(promises_of(programme, net.signals["c"]))
    letters, wanted = list(programme.phases[0].state), 0
    for now in range(seconds):
        if chance.random() < 0.3:
            wanted = chance.randrange(len(site.stages))
        calls = [g for g in range(len(site.groups)) if chance.random() < 0.1]
        for group, aspect in zip(site.groups, guard.step(now, wanted, calls), strict=True):
            for link in group.sumo_links:
                letters[link] = aspect.replace("c", "r")
        audit.see(now, "".join(letters))
    return set(audit.breaches)


def random_cycle(chance, links, name):
    """Two to four stages of links that may run together, with uneven, staggered and missing changes between them."""
    by_index = {i: [link for link in links if link.signal_index == i] for i in {link.signal_index for link in links}}
    stages = []
    for _ in range(chance.randint(2, 4)):
        state = ["r"] * len(by_index)
        for i in chance.sample(sorted(by_index), len(by_index)):
            met = [
                j for j in by_index if state[j] != "r" and any(a.crosses(b) for a in by_index[i] for b in by_index[j])
            ]
            if not met or (chance.random() < 0.3 and all(by_index[i][0].gives_way_to(by_index[j][0]) for j in met)):
                state[i] = chance.choice("gggo" if met else "GGGGGGGGgO")
        stages.append(state)
    phases = []
    for old, new in zip(stages, stages[1:] + stages[:1], strict=True):
        phases.append(Phase("".join(old), chance.choice([2, 4, 5, 12, 30, 30, 1000])))
        shown, ending = list(old), [i for i in by_index if old[i] != "r" and new[i] == "r"]
        early = [i for i in ending if chance.random() < 0.3]
        for batch in filter(None, (early, [i for i in ending if i not in early])):
            for letter, lengths_s in (("y", [0, 2, 3, 3, 4.5, 6]), ("r", [0, 0, 1, 2, 4, 7])):
                for i in batch:
                    shown[i] = "r" if by_index[i][0].crossing else letter
                phases.append(Phase("".join(shown), chance.choice(lengths_s)))
        head_start = [new[i] if shown[i] == "r" and chance.random() < 0.4 else shown[i] for i in range(len(new))]
        phases.append(Phase("".join(head_start), chance.choice([0, 0, 2, 3])))
    phases = tuple(phase for phase in phases if phase.duration_s)
    least_s = tuple(chance.choice([0, 0, 9]) if phase.duration_s > 9 else 0 for phase in phases)
    return Programme(name, "static", 0.0, phases, least_s=least_s)


@pytest.mark.parametrize("name", ["crossings", "two_stage_bicycle_turn"])
def test_random_programmes_are_imported_and_their_lamps_pass(name, tmp_path):
    net, _ = opened(name, tmp_path)
    for seed in range(SEEDS):
        chance = random.Random(seed)
        programme = random_cycle(chance, net.signals["c"], "day")
        if seed % 3 == 0:
            programme = replace(programme, others=(random_cycle(chance, net.signals["c"], "night"),), timetabled=True)
        assert not breaches(net, programme, imported(net, programme), 250), seed


@pytest.mark.parametrize(
    ("name", "lost", "breach"),
    [
        ("phase_next", {"yellow_s": 4.0, "clearance_s": 5.0}, "short_yellow"),
        ("phase_next", {"clearance_s": 3.0}, "short_clearance"),
        ("choice_of_next", {"min_green_s": 5.0}, "short_green"),
        ("timetable", {"yellow_s": 3.0, "clearance_s": 4.0}, "short_yellow"),
        ("eight_phases", {"yellow_s": 4.0, "clearance_s": 2.0}, "short_yellow"),
        ("eight_phases", {"clearance_s": 0.0}, "short_clearance"),
        ("eight_phases", {"min_green_s": 6.0}, "short_green"),
        ("mid_block", {"clearance_s": 2.0, "intergreen_s": {}}, "short_clearance"),
    ],
)
def test_a_site_that_has_lost_a_safety_time_is_caught(name, lost, breach, tmp_path):
    net, programme = opened(name, tmp_path)
    site = imported(net, programme)
    assert not breaches(net, programme, site)
    site = structs.replace(site, groups=tuple(structs.replace(group, **lost) for group in site.groups))
    assert breaches(net, programme, site) == {f"programme_{breach}"}


def test_rival_greens_and_two_priorities_are_caught(tmp_path):
    net, programme = opened("plain", tmp_path)
    for state, breach in (("GGgGGgrrrrrr", "programme_rival_greens"), ("GGGrrrGGgrrr", "programme_both_have_priority")):
        audit = ProgrammeAudit(promises_of(programme, net.signals["c"]))
        audit.see(0.0, state)
        assert audit.breaches == {breach: 1}
