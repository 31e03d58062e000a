import csv
import io
import re

import pytest

from tests.support.damage import damaged
from tests.support.utdf_files import Model
from traffic_core.errors import ClearlaneError
from traffic_import.opening import open_network, open_scenario
from traffic_import.synchro import tables
from traffic_import.synchro.cutting import chosen_nodes, cut
from traffic_import.synchro.plan_reading import read_controllers
from traffic_import.synchro.roads import lay_out
from traffic_import.synchro.street_reading import read_streets
from traffic_import.synchro.traffic import make_trips


def read(path):
    found = tables.read_tables(path)
    streets, notes = read_streets(found)
    controllers = read_controllers(found, streets, notes)
    return streets, controllers, {node: said for node, said in notes.items() if said}


def saved(model, *, delimiter=",", cell=str, width=0, before=(), between=(), quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    rows = [*before, *(row for own in model.rows() for row in (own, *between))]
    padded = ([*map(cell, row), *[""] * (width - len(row))] for row in rows)
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(padded)
    return text.getvalue()


def german(value):
    return value if isinstance(value, str) else f"{value:,}".translate(str.maketrans(",.", ".,"))


RESAVED = {
    "UTF-16 with tabs": lambda model: saved(model, delimiter="\t").encode("utf-16"),
    "a byte-order mark": lambda model: saved(model).encode("utf-8-sig"),
    "semicolons and decimal commas": lambda model: saved(model, delimiter=";", cell=german).encode(),
    "thousands": lambda model: saved(model, cell=lambda v: v if isinstance(v, str) else f"{v:,}").encode(),
    "padding and quotes": lambda model: saved(model, width=40, quoting=csv.QUOTE_ALL).encode(),
    "small letters": lambda model: re.sub(r"(?m)^(?!Name).+", lambda row: row[0].lower(), saved(model)).encode(),
    "a title and empty rows": lambda model: saved(model, before=[["AM peak", 2024]], between=[["", ""]]).encode(),
    "decimals everywhere": lambda model: saved(model, cell=lambda v: v if isinstance(v, str) else f"{v:.2f}").encode(),
    "stars": lambda model: saved(model).replace(",600,", ",*600,").encode(),
}


@pytest.mark.parametrize("way", RESAVED)
def test_a_file_saved_again_by_a_spreadsheet_reads_the_same(tmp_path, way):
    model, again = Model(), tmp_path / "again.txt"
    again.write_bytes(RESAVED[way](model))
    assert tables.is_utdf(again) and read(again) == read(model.write(tmp_path))


def test_feet_and_metres_give_the_same_street(tmp_path):
    for metric in (False, True):
        link = read(Model(metric=metric).write(tmp_path))[0].links[1, 2]
        bay = link.turns[0]
        found = (link.length_m, link.speed_mps, bay.storage_m, bay.zones[0].far_m)
        assert found == pytest.approx((365.8, 13.41, 45.7, 12.2), abs=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("UTDFVERSION,8", "UTDFVERSION,6", 'line 4: UTDFVERSION under DATA is "6"; only version 8 is read'),
        ("[Links]", "[Lost]", r"lacks \[Links\], as a split or cut-off UTDF file does"),
        (",600,", ",many,", r'line \d+: Volume under EBT is "many"; write a number'),
        ("Up ID,1,10001", "Up ID,1,77", r'line \d+: Up ID under NB is "77"; there is no such node'),
        ("Up ID,1,10001", "Up ID,1,", r"line \d+: Lanes under NB .* needs its Up ID too"),
        ("Name,1,Side", 'Name,1,"Side', r"line \d+: a quotation mark is opened and not closed"),
        ("Yellow,1,3,", "Yellow,1,,", r"line \d+: MaxGreen under D1 .* needs its Yellow too"),
        ("Offset,2,", "Offset,1,", r"line \d+: line \d+ gives Offset for node 1 too"),
        ("2,0,2400,0", "2,0,1200,0", "that node lies 0 m from node 1"),
    ],
)
def test_a_faulty_file_is_refused_with_the_line_and_the_cause(tmp_path, old, new, message):
    (path := tmp_path / "town.csv").write_text(Model().text().replace(old, new, 1))
    with pytest.raises(ClearlaneError, match=message):
        open_network(path, tmp_path)


def test_one_file_of_a_split_export_asks_for_the_combined_one(tmp_path):
    (path := tmp_path / "LANES.csv").write_text("Lane Group Data\nRECORDNAME,INTID,NBL,NBT\nLanes,1,1,2\n")
    with pytest.raises(ClearlaneError, match="write the combined UTDF file"):
        open_network(path, tmp_path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES", "MAX_NODES", "MAX_COLUMNS"])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 5)
    with pytest.raises(ClearlaneError, match="the limit of"):
        read(Model().write(tmp_path))


def test_missing_counts_and_a_file_with_no_volumes_are_refused(tmp_path):
    model = Model(1)
    with pytest.raises(ClearlaneError, match=r"counts\.csv: No such file"):
        open_scenario(model.write(tmp_path), tmp_path, counts=tmp_path / "counts.csv")
    model.cells["Lanes", 1, "Volume"].clear()
    with pytest.raises(ClearlaneError, match="volumes are all zero"):
        open_scenario(model.write(tmp_path), tmp_path)


def test_what_cannot_be_used_is_said_by_its_number_and_the_rest_is_read(tmp_path):
    model = Model(4).set("Lanes", 1, "Volume", EBT=99_999, NBL=-5).drop("Timeplans", 3)
    model.cells["Lanes", 2, "Volume"].clear()
    model.set("Phases", 4, "Start", D2=70).set("Timeplans", 4, "Cycle Length", DATA=90)
    streets, controllers, notes = read(model.write(tmp_path))
    assert notes == {
        1: [
            "the volume of NBL, -5 an hour, is impossible on its lanes, and is left out",
            "the volume of EBT, 99,999 an hour, is impossible on its lanes, and is left out",
        ],
        2: ["its volumes are all zero, so traffic from its neighbours only goes straight on"],
        3: ["it is a signal with no timing plan, so it is built without lights"],
        4: [
            "its splits add up to 80 s and its cycle is 90 s, so the reference phases get the rest",
            "its Offset starts phase 2 at 20 s, but its Start says 70 s; Start is followed",
        ],
    }
    assert list(controllers) == [1, 2, 4] and [turn.vph for turn in streets.links[30_001, 1].turns] == [60, None, 40]


@pytest.mark.parametrize(("referenced_to", "phase_2_starts_s"), [(0, 19), (1, 77), (2, 71), (3, 25), (4, 9)])
def test_the_offset_is_counted_to_the_point_that_the_file_names(tmp_path, referenced_to, phase_2_starts_s):
    model = Model(1).set("Timeplans", 1, "Referenced To", DATA=referenced_to).set("Phases", 1, "MaxGreen", D5=14, D6=22)
    plan = read(model.write(tmp_path))[1][1].plan
    assert (plan.offset_s + plan.timings[2].begin_s) % 80 == phase_2_starts_s


def test_only_keeps_what_joins_the_chosen_signals_and_no_other_signal(tmp_path):
    model = Model(5).drop("Timeplans", 2).set("Links", 5, "Name", EB="Main", WB="Main")
    model.nodes[2][0] = 3
    streets, controllers, _ = read(model.write(tmp_path))
    assert chosen_nodes(streets, controllers, ["1, 3, 5"]) == ({1, 2, 3, 5}, ("1", "3", "5"))
    assert chosen_nodes(streets, controllers, ["main st"]) == ({1, 2, 3, 4, 5}, ("Main Street",))
    with pytest.raises(ClearlaneError, match='the nearest are "Main Street"'):
        chosen_nodes(streets, controllers, ["Mian Street"])


def test_damaged_files_are_read_or_refused_with_a_message(tmp_path):
    path, outcomes = tmp_path / "town.csv", set()
    for content in damaged(Model(1).text().encode(), 300):
        path.write_bytes(content)
        try:
            streets, controllers, _ = read(path)
            streets = cut(streets, chosen_nodes(streets, controllers, ())[0])
            lay_out(streets, {1}), make_trips(streets, 1)
            outcomes.add("read")
        except ClearlaneError as error:
            outcomes.add(str(path) in str(error) and "refused")
    assert outcomes == {"read", "refused"}
