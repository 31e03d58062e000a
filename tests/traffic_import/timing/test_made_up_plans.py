import re
from itertools import combinations

import pytest

from tests.support.osm_maps import CROSSING, ENGLAND, GERMANY, MAPS, SIGNAL, crossroads, draw, opened
from traffic_emulator.peers.plans import adaptive_programmes
from traffic_import.opening import open_scenario
from traffic_import.sumo.net import read_net
from traffic_import.sumo.programmes import running_programmes
from traffic_import.sumo.tools import run_tool

CENTRE = {(0, 0): SIGNAL}


def aspects(scenario, net):
    """For a lone signal: each phase's duration, and what it shows to ("east-west" or "north-south", turn)."""
    ((signal, programme),) = running_programmes(scenario).items()
    for state, duration_s in programme.phases:
        shown = {}
        for link in net.signals[signal]:
            if link.source.for_vehicles:
                street = "east-west" if 45 < link.source.heading_deg % 180 < 135 else "north-south"
                shown.setdefault((street, link.turn), set()).add(state[link.signal_index])
        yield duration_s, shown


def with_bays(**tags):
    """A crossroads whose east and west arms have a lane for left turns."""
    lanes = {"lanes": "3", "lanes:forward": "2", "lanes:backward": "1", "turn:lanes:forward": "left|through;right"}
    return [([(x, 0), (0, 0)], lanes | tags) for x in (-250, 250)] + crossroads()[1:]


@pytest.mark.parametrize(("at", "across"), [(GERMANY, "left"), (ENGLAND, "right")])
def test_opposite_arms_run_together_and_turns_across_them_yield(tmp_path, at, across):
    scenario, net = opened(draw(tmp_path, crossroads(), CENTRE, at), tmp_path)
    stages = [shown for duration_s, shown in aspects(scenario, net) if duration_s >= 7]
    assert len(stages) == 2 and scenario.made_up_plan and "made up" in scenario.notes[-1]
    for street in ("east-west", "north-south"):
        assert any((shown[street, "through"], shown[street, across]) == ({"G"}, {"g"}) for shown in stages)


def test_on_a_fast_road_left_turns_never_yield_and_the_yellow_is_longer(tmp_path):
    phases = list(aspects(*opened(draw(tmp_path, with_bays(maxspeed="80"), CENTRE), tmp_path)))
    assert set.union(*(shown["east-west", "left"] for _, shown in phases)) == {"G", "y", "r"}
    assert [duration_s for duration_s, shown in phases if "y" in shown["east-west", "through"]] == [5]


def counted(folder, streets, **flows):
    rows = [f"{site},{turn.replace('_', '-')},{flow}" for site in ["2"] for turn, flow in flows.items()]
    (folder / "counts.csv").write_text("\n".join(["site,movement,vehicles_per_hour", *rows]))
    scenario = open_scenario(draw(folder, streets, CENTRE), folder / "work", counts=folder / "counts.csv")
    return list(aspects(scenario, read_net(scenario.net_file)))


def test_the_cycle_the_splits_and_the_arrows_follow_the_traffic(tmp_path):
    sides = {f"{arm}_{turn}": 30 for arm in ("north", "south", "east", "west") for turn in ("left", "through", "right")}
    light = counted(tmp_path, with_bays(), **sides)
    heavy = counted(tmp_path, with_bays(), **sides | {"east_through": 800, "west_through": 800, "west_left": 260})

    def green_s(phases, street, turn="through"):
        return sum(duration_s for duration_s, shown in phases if "G" in shown[street, turn])

    assert sum(s for s, _ in heavy) > 1.3 * sum(s for s, _ in light)
    assert green_s(heavy, "east-west") > 3 * green_s(heavy, "north-south")
    assert green_s(light, "east-west", "left") == 0 < green_s(heavy, "east-west", "left")


def test_paths_that_meet_never_both_have_priority_and_nobody_is_hurried_over_a_crossing(tmp_path):
    marks = {(0, 0): SIGNAL | {"crossing": "traffic_signals"}, (0, 120): CROSSING}
    scenario, net = opened(draw(tmp_path, crossroads(lanes="6"), marks), tmp_path)
    peers = {logic.get("id"): logic.findall("phase") for logic in adaptive_programmes(scenario, "actuated")}
    for signal, links in net.signals.items():
        briefest = [
            p.get("state") for p in peers[signal] for _ in range(int(float(p.get("minDur", p.get("duration")))))
        ]
        for a, b in combinations(links, 2):
            if a.crosses(b):
                assert "GG" not in {state[a.signal_index] + state[b.signal_index] for state in briefest}
        for walk in (link for link in links if link.target.edge.function == "crossing"):
            end = next(
                s
                for s, state in enumerate(briefest)
                if briefest[s - 1][walk.signal_index] == "G" != state[walk.signal_index]
            )
            rivals = [link.signal_index for link in links if link.crosses(walk)]
            clear_s = next(
                s for s, state in enumerate(briefest[end:] + briefest) if any(state[i] == "G" for i in rivals)
            )
            assert clear_s >= walk.target.length_m / 1.2


def test_neighbouring_signals_share_a_cycle_and_make_a_green_wave(tmp_path):
    streets = [([(x, 0) for x in (-250, 0, 200, 450)], {"oneway": "yes", "lanes": "3"})]
    streets += [([(x, -200), (x, 0), (x, 200)], {"highway": "residential"}) for x in (0, 200)]
    scenario, net = opened(draw(tmp_path, streets, CENTRE | {(200, 0): SIGNAL}), tmp_path)
    starts_s, cycles_s = [], set()
    for signal, programme in sorted(running_programmes(scenario).items()):
        main = next(link for link in net.signals[signal] if link.source.edge.id.startswith("100"))
        first = next(i for i, phase in enumerate(programme.phases) if phase.state[main.signal_index] == "G")
        starts_s.append(programme.offset_s + sum(phase.duration_s for phase in programme.phases[:first]))
        cycles_s.add(sum(phase.duration_s for phase in programme.phases))
    (cycle_s,) = cycles_s
    assert (starts_s[1] - starts_s[0]) % cycle_s == pytest.approx(17, abs=5)


def test_signals_close_together_get_plain_plans_that_clear_their_traffic(tmp_path):
    scenario = open_scenario(MAPS / "merges.osm", tmp_path)
    stages = [sum("G" in phase.state for phase in plan.phases) for plan in running_programmes(scenario).values()]
    assert stages == [2, 2, 2]
    printed = run_tool("sumo", "-c", scenario.config, "--end", "1800", "--duration-log.statistics", "--no-step-log")
    assert sum(map(float, re.findall(r"(?:TimeLoss|DepartDelay): ([\d.]+)", printed))) == pytest.approx(20, abs=5)
