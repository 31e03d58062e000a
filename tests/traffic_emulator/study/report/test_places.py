"""The map shows where delay went, and adds up."""

import re

import pytest

from tests.support.network_shapes import programme
from tests.support.scored_runs import compared, one_way_streets
from traffic_core.street.site import HOUR_S
from traffic_emulator.study.report.headline import caveats
from traffic_emulator.study.report.page import write_report
from traffic_emulator.study.report.places import outcomes

NODES = {"w": (-250, 0), "c": (0, 0), "t": (60, 0), "e": (300, 0), "n": (0, 250), "s": (0, -250), "l": (60, -250)}
ROADS = dict.fromkeys(("wc", "ct", "te"), 'priority="3" numLanes="2"')
ROADS |= {"nc": 'priority="2"', "cs": 'priority="2"', "lt": 'priority="1" name="Low Lane"'}
TRAFFIC = """
<flow id="main" from="wc" to="te" end="600" period="exp(0.42)" departLane="random" departSpeed="max"/>
<flow id="cross" from="nc" to="cs" end="600" period="exp(0.02)" departSpeed="max"/>
<flow id="side" from="lt" to="te" end="600" period="exp(0.16)" departSpeed="max"/>
"""


@pytest.fixture(scope="module")
def side_street(tmp_path_factory):
    """A long green for the main road leaves no gaps for a give-way street past the signal."""
    folder = tmp_path_factory.mktemp("side-street")
    config = one_way_streets(folder, NODES, ROADS, TRAFFIC, settings='<end value="600"/>')
    summary, (network, sites, _) = compared(config, folder, programme("rrGGG 100, rryyy 3, GGrrr 6, yyrrr 3"))
    write_report(folder / "report.html", summary, network, sites)
    return summary, outcomes(summary, network, sites), (folder / "report.html").read_text(encoding="utf-8")


def test_delay_that_moves_to_a_give_way_street_and_its_entry_is_shown_there(side_street):
    summary, found, page = side_street
    kinds = {(outcome.place.part, outcome.place.id): outcome.kind for outcome in found}
    assert (kinds["signals", "c"], kinds["roads", "lt"], kinds["entries", "lt"]) == ("gain", "loss", "loss")
    assert "it rises most on <b>Low Lane</b>" in page
    assert re.search(r"<title>\d\. Road: Low Lane: \+", page) and re.search(r"<title>\d\. Getting in at Low Lane", page)
    assert re.search("away from the driven signals.*waiting to get in", " ".join(caveats(summary)))


@pytest.mark.parametrize("table", ["parts", "places"])
def test_the_hours_in_the_report_sum_to_the_change_in_the_headline(side_street, table):
    summary, _, page = side_street
    ours_h, own_h = (score.mean_delay_s * score.vehicles / HOUR_S for score in summary.runs[0].scores.values())
    rows = page.partition(f'<table class="{table}">')[2].partition("</table>")[0]
    *parts_h, total_h = (float(cell.replace("−", "-")) for cell in re.findall(r"<td>([^<]+)</td></tr>", rows))
    rounding_h = 0.005
    assert total_h == pytest.approx(own_h - ours_h, abs=2 * rounding_h)
    assert sum(parts_h) == pytest.approx(total_h, abs=rounding_h * (len(parts_h) + 1))
    if table == "places":
        assert abs(parts_h[-1]) < 0.1 * max(map(abs, parts_h))  # little is left to "everywhere else"
