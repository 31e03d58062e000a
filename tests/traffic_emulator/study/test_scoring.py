import statistics
import xml.etree.ElementTree as ET

import msgspec
import pytest

from tests.support.network_shapes import crossroads, programme
from tests.support.scored_runs import one_way_streets, scored
from traffic_emulator.study.scoring import Score

STOPS = '<busStop id="a" lane="nc_1" startPos="50" endPos="80"/><busStop id="z" lane="cs_1" startPos="50" endPos="80"/>'
CALLS = '<stop busStop="a" duration="20"/><stop busStop="z" duration="10"/>'
EVERYONE = f"""
<vTypeDistribution id="fleet"><vType id="long" vClass="bus"/></vTypeDistribution>
<vType id="bus"/><vType id="bike" vClass="truck"/><vType id="t" vClass="bicycle"/>
<trip id="first" type="fleet" depart="0" from="nc" to="cs" line="L">{CALLS}</trip>
<trip id="named-bus" type="bus" depart="0" from="sc" to="cn"/>
<trip id="named-bike" type="bike" depart="0" from="ec" to="cw"/>
<trip id="declared-cyclist" type="t" depart="0" from="wc" to="ce"/>
<trip id="default-cyclist" type="DEFAULT_BIKETYPE" depart="0" from="ec" to="cw"/>
<person id="arrives" depart="0" departPos="60"><ride from="nc" busStop="z" lines="L"/><walk to="cs"/></person>
<person id="waits" depart="0" departPos="60"><ride from="nc" busStop="z" lines="M"/><walk to="cs"/></person>
<personFlow id="p" begin="0" end="200" period="30" departPos="-20"><walk from="wc" to="ce" arrivalPos="20"/>
</personFlow>
<trip id="tram" type="included" depart="5" from="sc" to="cn"/>
<trip id="second" type="fleet" depart="100" from="nc" to="cs" line="K">{CALLS}</trip>
<person id="aboard" depart="100" departPos="60"><ride from="nc" busStop="z" lines="K"/></person>
<trip id="too-late" type="fleet" depart="153.5" from="nc" to="cs"/>
<trip id="left-out" type="fleet" depart="153.5" from="nc" to="cs"/>
"""


@pytest.fixture(scope="module")
def everyone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everyone")
    (folder / "types.xml").write_text('<additional><vType id="included" vClass="tram"/></additional>')
    parts = {"additional": f'<include href="types.xml"/>{STOPS}', "settings": '<end value="155"/>'}
    config = crossroads(folder, "--sidewalks.guess", "--crossings.guess", more_routes=EVERYONE, **parts)
    return scored(config, folder / "out")[0], ET.parse(folder / "out" / "tripinfo.xml")


def delay_s(trip):
    return float(trip.get("timeLoss")) + float(trip.get("departDelay"))


def total_s(parts):
    return parts.signals_s + parts.roads_s + parts.entries_s


def test_vehicles_are_told_apart_by_class_and_never_by_name(everyone):
    score, record = everyone
    trips = {trip.get("id"): trip for trip in record.iter("tripinfo")}
    assert (trips["second"].get("arrival"), trips["left-out"].get("depart")) == ("-1.00", "-1")
    buses = [delay_s(trips.pop(name)) for name in ("first", "second", "tram", "too-late", "left-out")]
    bicycles = [delay_s(trips.pop(name)) for name in ("declared-cyclist", "default-cyclist")]
    cars = list(map(delay_s, trips.values()))
    assert (score.buses, score.bicycles, score.cars) == (5, 2, len(cars))
    means_s = [round(statistics.fmean(kind), 1) for kind in (buses, bicycles, cars)]
    assert [score.bus_delay_s, score.bicycle_delay_s, score.car_delay_s] == means_s


def test_every_walk_that_began_counts_whether_or_not_it_ended(everyone):
    score, record = everyone
    begun = [walk for walk in record.iter("walk") if walk.get("depart") != "-1"]
    assert any(walk.get("arrival") == "-1" and float(walk.get("waitingTime")) for walk in begun)
    assert score.walks == len(begun)
    assert score.walk_wait_s == round(statistics.fmean(float(walk.get("waitingTime")) for walk in begun), 1)


def test_passengers_count_while_they_wait_and_while_they_ride(everyone):
    score, record = everyone
    rides = {person.get("id"): person.find("ride") for person in record.iter("personinfo")}
    assert rides["waits"].get("depart") == rides["aboard"].get("arrival") == "-1" != rides["aboard"].get("depart")
    known_s = sum(float(rides[name].get("waitingTime")) for name in ("arrives", "waits", "aboard"))
    known_s += float(rides["arrives"].get("timeLoss"))
    bus_lost_s = float(record.find("tripinfo[@id='second']").get("timeLoss"))
    assert score.bus_rides == 3 and known_s + 1 < 3 * score.bus_ride_delay_s < known_s + bus_lost_s


def test_the_parts_sum_to_the_delay_of_all_vehicles(everyone):
    score, record = everyone
    assert total_s(score.parts) == pytest.approx(sum(map(delay_s, record.iter("tripinfo"))), abs=0.2)
    assert score.parts.unplaced_s < 0.01 * total_s(score.parts) and not score.parts.unplaced_entry_s


def test_a_score_from_before_travellers_were_counted_still_opens(everyone):
    fields = "mean_delay_s p99_delay_s vehicles stops co2_kg teleports collisions unfinished undeparted"
    old = {name: getattr(everyone[0], name) for name in (*fields.split(), "delay_percentiles_s", "sites")}
    opened = msgspec.json.decode(msgspec.json.encode(old), type=Score)
    assert opened.sites == everyone[0].sites and opened.walk_wait_s is opened.parts is None


def test_a_vehicle_that_stands_across_three_roads_loses_its_time_once(tmp_path):
    """Otherwise it would take a share of the time that another loses on one road, at the same red."""
    nodes = {"a": (0, 0), "b": (100, 0), "c": (103, 0), "d": (200, 0), "x": (0, 50), "y": (200, 50), "z": (400, 50)}
    routes = '<trip id="across" depart="0" from="ab" to="cd"/><trip id="other" depart="0" from="xy" to="yz"/>'
    additional = programme("r 100, G 50, y 3")
    additional += additional.replace('id="c"', 'id="y"')
    roads = dict.fromkeys(("ab", "bc", "cd", "xy", "yz"), "")
    config = one_way_streets(tmp_path, nodes, roads, routes, additional=additional, options=["--tls.set", "y"])
    parts = scored(config, tmp_path / "out")[0].parts
    lost_s = {trip.get("id"): delay_s(trip) for trip in ET.parse(tmp_path / "out" / "tripinfo.xml").iter("tripinfo")}
    places = {name: part.delay_s for name, part in (parts.signals | parts.roads).items()}
    assert places.get("y", places.get("xy")) == pytest.approx(lost_s["other"], rel=0.1)
    assert total_s(parts) == pytest.approx(sum(lost_s.values()), abs=0.1)


def test_a_side_street_before_a_signal_is_not_counted_as_the_signal(tmp_path):
    nodes = {"w": (-200, 0), "t": (-50, 0), "l": (-50, -200), "c": (0, 0), "e": (200, 0), "n": (0, 200), "s": (0, -200)}
    roads = dict.fromkeys(("wt", "tc", "ce"), 'priority="3"') | dict.fromkeys(("lt", "nc", "cs"), 'priority="1"')
    routes = "".join(f'<flow id="{road}" from="{road}" to="ce" end="200" period="6"/>' for road in ("wt", "lt"))
    score, (_, (site,), _) = scored(one_way_streets(tmp_path, nodes, roads, routes), tmp_path / "out")
    assert {"wt_0", "lt_0"} < {lane.id for lane in site.lanes}
    assert "wt" not in score.parts.roads and score.parts.roads["lt"].delay_s > 500


def test_the_wait_of_those_who_never_get_in_is_put_where_they_were_to_start(tmp_path):
    rush = 'begin="0" end="5" number="40"'
    routes = f"""<route id="r" edges="ec cw"/><route id="q" edges="nc cs"/>
    <routeDistribution id="either"><route refId="r" probability="1"/><route refId="q" probability="1"/>
    </routeDistribution>
    <flow id="by.ends" from="nc" to="cs" {rush}/><flow id="named" route="r" {rush}/>
    <flow id="inline" {rush}><route edges="sc cn"/></flow><flow id="unknown" route="either" {rush}/>
    <vehicle id="single" depart="6" route="r"/>"""
    config = crossroads(tmp_path, more_routes=routes, settings='<end value="15"/>')
    score = scored(config, tmp_path / "out")[0]
    trips = list(ET.parse(tmp_path / "out" / "tripinfo.xml").iter("tripinfo"))
    unknown = [trip for trip in trips if trip.get("id").startswith("unknown") and trip.get("depart") == "-1"]
    assert score.undeparted > 120 and all(score.parts.entries[road].delay_s > 350 for road in ("nc", "ec", "sc"))
    assert score.parts.unplaced_entry_s == pytest.approx(sum(map(delay_s, unknown)), abs=0.01)
    assert total_s(score.parts) == pytest.approx(sum(map(delay_s, trips)), abs=0.2)
