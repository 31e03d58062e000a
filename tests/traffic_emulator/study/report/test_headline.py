"""What stands beside the number, in the terminal and the report."""

import html
import re

import pytest
from msgspec.structs import replace

from tests.support.network_shapes import ARMS, node, programme, scenario, street
from tests.support.scored_runs import compared
from traffic_emulator.study.report.headline import caveats, verdict
from traffic_emulator.study.report.page import write_report
from traffic_emulator.study.report.terminal import closing_lines
from traffic_emulator.study.summary import BASELINE, OURS, warnings

WALKERS = """
<flow id="ns" from="nc" to="cs" end="600" vehsPerHour="800" departSpeed="max"/>
<flow id="sn" from="sc" to="cn" end="600" vehsPerHour="800" departSpeed="max"/>
<personFlow id="p" end="500" period="10" departPos="-30"><walk from="wc" to="ce" arrivalPos="20"/></personFlow>
"""
CARS_FIRST = "gGgrrrgGgrrrrGrG 110, yyyrrryyyrrrrrrr 3, rrrgGgrrrgGgGrGr 8, rrryyyrrryyyrrrr 3"


@pytest.fixture(scope="module")
def walkers(tmp_path_factory):
    """People cross a busy street, and a programme that favours its cars stands for Clearlane."""
    folder = tmp_path_factory.mktemp("walkers")
    nodes = node("c", 0, 0, 'type="traffic_light"') + "".join(node(arm, *at) for arm, at in ARMS.items())
    parts = {"options": ["--sidewalks.guess", "--crossings.guess"], "settings": '<end value="600"/>'}
    config = scenario(folder, nodes, "".join(street(arm, "c") for arm in ARMS), WALKERS, **parts)
    return compared(config, folder, programme(CARS_FIRST))


@pytest.fixture
def beside(walkers, tmp_path):
    """The lines under the verdict, which must be the same in the terminal and in the report."""

    def read(summary):
        write_report(tmp_path / "report.html", summary, *walkers[1][:2])
        header = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</header>")[0]
        lines = list(closing_lines(summary))
        after = lines[lines.index(verdict(summary)[-1]) + 1 : lines.index("Safety audit: no breach.")]
        assert [f"  {html.unescape(item)}" for item in re.findall("<li>(.*)</li>", header)] == after
        return "\n".join(after)

    return read


def level(summary, **changes):
    """Every plan scores as the baseline does, but for the changes given by plan."""
    own = summary.runs[0].scores[BASELINE]
    scores = {plan: replace(own, **changes.get(plan, {})) for plan in (OURS, BASELINE, *changes)}
    runs = [replace(summary.runs[0], scores=scores)]
    return replace(summary, runs=runs, warnings=list(warnings(runs, summary.settings, 1)))


def test_a_gain_for_cars_is_never_told_without_the_pedestrians_longer_wait(walkers, beside):
    summary, _ = walkers
    ours, own = summary.runs[0].scores.values()
    assert "% lower" in verdict(summary)[0] and ours.walk_wait_s > 2 * own.walk_wait_s
    assert f"pedestrians wait {ours.walk_wait_s} s against {own.walk_wait_s} s" in beside(summary)
    assert any(line.startswith("Wait of pedestrians") for line in closing_lines(summary))


def test_nothing_stands_beside_a_number_that_needs_nothing(walkers, beside):
    assert beside(level(walkers[0], clearlane={"walk_wait_s": 1.0})) == ""


@pytest.mark.parametrize(
    ("count", "field", "who"),
    [
        ("bicycles", "bicycle_delay_s", "cyclists"),
        ("buses", "bus_delay_s", "buses and trams"),
        ("bus_rides", "bus_ride_delay_s", "passengers"),
        ("cars", "car_delay_s", "cars and lorries"),
        ("vehicles", "p99_delay_s", "worst 1% of trips"),
    ],
)
def test_any_kind_of_traveller_that_is_worse_off_is_named(walkers, beside, count, field, who):
    summary = level(walkers[0], clearlane={count: 9, field: 21.0}, fixed={count: 9, field: 20.0})
    assert f"{who} lose 21" in beside(summary)


def test_those_worse_off_than_under_the_best_peer_are_named_too(walkers, beside):
    summary = level(walkers[0], actuated={"mean_delay_s": 1.0, "walk_wait_s": 2.0})
    assert "than under actuated control: pedestrians wait" in beside(summary)


@pytest.mark.parametrize(("plan", "name"), [(OURS, "Clearlane"), (BASELINE, "the baseline"), ("actuated", "actuated")])
def test_teleports_under_any_plan_are_told_once(walkers, beside, plan, name):
    summary = level(walkers[0], **{plan: {"teleports": 3}})
    assert beside(summary).count(f"3 under {name}") == 1 and "teleported" in summary.warnings[0]


def test_a_made_up_baseline_is_never_called_the_towns_own(walkers, beside, tmp_path):
    summary = replace(level(walkers[0], actuated={"mean_delay_s": 500.0}), made_up_plan=True)
    assert "made up" in beside(summary)
    against_fixed, against_actuated = verdict(summary)
    assert "a made-up plan" in against_fixed and "under actuated control" in against_actuated
    shown = "\n".join([*closing_lines(summary), (tmp_path / "report.html").read_text(encoding="utf-8")])
    assert "own plan" not in shown.lower()


def test_made_up_traffic_is_in_the_verdict_itself(walkers, beside):
    summary = replace(level(walkers[0]), generated="Generated traffic, not measured")
    assert verdict(summary)[0].startswith("On generated traffic") and summary.generated in beside(summary)


def test_a_run_with_no_peer_has_no_verdict_to_qualify(walkers):
    summary, _ = walkers
    alone = replace(summary, runs=[replace(run, scores={OURS: run.scores[OURS]}) for run in summary.runs])
    assert verdict(alone) == caveats(alone) == []


def test_a_town_of_200_signals_has_each_named_in_a_screenful_or_two(walkers, tmp_path):
    summary, (network, sites, _) = walkers
    driven = [f"signal-{number}" for number in range(200)]
    notes = [f"{site}: its yellow is raised" for site in driven] + [f"{site}: {site} is odd" for site in driven[100:]]
    summary = replace(summary, driven=driven, notes=[*notes, "Left: the map drives on that side"])
    lines = list(closing_lines(summary))
    printed = "\n".join(lines[: lines.index("")])
    assert lines[0] == "note: Left: the map drives on that side" and printed.count("\n") < 60
    assert printed.count("its yellow is raised") == 1 and "note: signal-100: signal-100 is odd" in lines
    assert all(len(re.findall(rf"{site}\b", printed)) >= 1 + (site in driven[100:]) for site in driven)
    write_report(tmp_path / "report.html", summary, network, sites)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("its yellow is raised") == 1 and page.count(" is odd") == 100 and ", ".join(driven) in page
