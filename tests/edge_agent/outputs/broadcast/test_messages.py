"""What a roadside unit is sent over UDP by a whole runner."""

import json
import socket
import struct
import subprocess
from contextlib import closing
from itertools import accumulate, pairwise
from xml.etree import ElementTree

import pytest
from pyproj import Geod

from edge_agent.outputs.broadcast import roadside_unit
from edge_agent.outputs.driver import NoLamps
from tests.support.roadside_bench import example
from tests.support.vehicle_radio import STATION, southbound, srem, srm
from tests.support.vehicle_receiver import SURVEY, UNKNOWN, Receiver, broadcast, decoded, events, set_bits

EASTBOUND, SOUTHBOUND, WALK = 1, 5, 7  # signal groups


@pytest.fixture
def unit():
    with closing(Receiver()) as receiver:
        yield receiver


@pytest.fixture
def junction(bench, tmp_path, monkeypatch, unit):
    """The example's crossroads, with the guard in place of its cabinet."""

    def start(form="j2735", more="", survey=SURVEY):
        monkeypatch.setattr("edge_agent.runtime.runner_setup._open_output", lambda *_: (NoLamps(), []))
        changes = {'"shadow"': '"fixed"', "max_wait_s =": 'priority = ["bus"]\nmax_wait_s ='}
        return bench(example(tmp_path, "cabinet", changes, broadcast(unit.port, form, more) + survey))

    return start


def answers(unit):
    return [package for message in unit.heard("ssm") for package in message["status"][0]["sigStatus"]]


def test_spat_goes_on_every_tick_and_map_once_a_second_and_the_last_word_takes_all_back(junction, unit):
    board = junction()
    board.run(5, unit.read)
    assert (len(unit.heard("spat")), len(unit.heard("map"))) == (50, 5)
    board.runner.close()
    last = unit.heard("spat")[-1]
    assert list(events(last).values()) == [{"eventState": "unavailable"}] * 7
    assert set_bits(last["intersections"][0]["status"]) == {8, 13}


def test_in_america_the_revision_rises_just_when_the_content_changes(junction, unit):
    junction().run(25, unit.read)
    states = [spat["intersections"][0] for spat in unit.heard("spat")]
    steps = [
        ((after["revision"] - before["revision"]) % 128, after["states"] != before["states"])
        for before, after in pairwise(states)
    ]
    assert set(steps) == {(0, False), (1, True)}
    assert sum(step for step, _ in steps) > 128


def test_in_europe_the_revision_is_the_maps_and_follows_the_survey(junction, unit):
    revisions = []
    for survey in (SURVEY, SURVEY.replace("-100.0018", "-100.0017")):
        junction("etsi", survey=survey).run(1)
        [revision] = {one["intersections"][0]["revision"] for one in unit.heard("spat") + unit.heard("map")}
        revisions.append(revision)
        unit.datagrams.clear()
    assert revisions[0] != revisions[1]


def test_a_spat_is_stamped_with_the_minute_of_the_year_and_its_millisecond(junction, unit):
    board = junction()
    board.runner.recorder.events.wall_clock = lambda: 1_798_761_599.25 + round(10 * (board.now - 1000.1))
    board.run(0.2)  # over the end of 2026
    stamps = [(one["moy"], one["timeStamp"]) for spat in unit.heard("spat") for one in spat["intersections"]]
    assert stamps == [(365 * 24 * 60 - 1, 59_250), (0, 250)]


@pytest.mark.parametrize("form", ["j2735", "etsi"])
def test_the_map_puts_each_lane_where_it_is_with_its_turns_and_signal_groups(junction, unit, form):
    junction(form, "region = 12").run(0.1)
    [geometry] = unit.heard("map")[0]["intersections"]
    lanes = {lane["laneID"]: lane for lane in geometry["laneSet"]}
    assert (geometry["id"], sorted(lanes)) == ({"region": 12, "id": 101}, [1, 2, 3, 4, 5, 6, 11, 12, 13, 14, 21])
    # The codec is ETSI's, and so reads a J2735 longitude as one less than it is.
    assert geometry["refPoint"] == {"lat": 400_000_000, "long": -1_000_000_000 - (form == "j2735")}
    offsets = [complex(node["delta"][1]["x"], node["delta"][1]["y"]) / 100 for node in lanes[5]["nodeList"][1]]
    for node, latitude in zip(accumulate(offsets), (40.0001, 40.00145), strict=True):
        assert abs(node) == pytest.approx(Geod(ellps="WGS84").inv(-100, 40, -100.000025, latitude)[2], abs=0.02)
        assert node.real < 0 < node.imag
    ways = {
        n: [(c["connectingLane"]["lane"], *set_bits(c["connectingLane"]["maneuver"]), c["signalGroup"]) for c in ways]
        for n, lane in lanes.items()
        if (ways := lane.get("connectsTo"))
    }
    assert (ways[2], ways[5], ways[21]) == ([(14, 1, 3)], [(13, 0, SOUTHBOUND), (12, 2, SOUTHBOUND)], [(21, 0, WALK)])
    assert [set_bits(lanes[n]["laneAttributes"]["directionalUse"]) for n in (5, 13, 21)] == [{0}, {1}, {0, 1}]
    listed = {n: set_bits(lane["maneuvers"]) for n, lane in lanes.items() if "maneuvers" in lane}
    assert listed == ({} if form == "etsi" else {n: {turn for _, turn, _ in ways[n]} for n in ways})


def test_a_winding_lane_has_18_nodes_and_a_far_one_is_given_by_latitude_and_longitude(junction, unit):
    winding = json.dumps([[40.0001 + i / 50_000, -100.000025 + i % 2 / 50_000] for i in range(60)])
    survey = SURVEY.replace("[[40.0001, -100.000025], [40.00145, -100.000025]]", winding)
    junction("etsi", survey=survey.replace("[[40.0001, -99.999975], [40.0004,", "[[40.004, -99.999975], [40.005,")).run(
        0.1
    )
    nodes = {lane["laneID"]: lane["nodeList"][1] for lane in unit.heard("map")[0]["intersections"][0]["laneSet"]}
    assert len(nodes[5]) == 18
    assert nodes[14][0]["delta"] == ("node-LatLon", {"lon": -999_999_750, "lat": 400_040_000})


def test_an_rsu_41_unit_is_sent_each_message_as_text(junction, unit):
    board = junction(more='wrapping = "rsu-4.1"\nchannel = 172\nsigned = false')
    board.send(srm(5, role="transit"))
    board.run(0.1)
    texts = [dict(line.split("=") for line in data.decode().splitlines()) for data in unit.read()]
    assert [(text.pop("Type"), text.pop("PSID"), decoded(bytes.fromhex(text.pop("Payload")))[0]) for text in texts] == [
        ("SPAT", "0x8002", "spat"),
        ("MAP", "0xE0000017", "map"),
        ("SSM", "0xE0000015", "ssm"),
    ]
    assert " ".join(f"{key}={value}" for key, value in texts[0].items()) == (
        "Version=0.7 Priority=7 TxMode=CONT TxChannel=172 TxInterval=0 DeliveryStart= DeliveryStop= "
        "Signature=False Encryption=False"
    )


@pytest.mark.parametrize(
    ("lane", "fields", "statuses"),
    [
        (5, {"role": "transit"}, ["requested", "granted"]),
        (5, {"role": "ambulance"}, ["requested", "rejected"]),  # the site grants only buses
        (5, {}, ["requested", "rejected"]),
        (99, {"role": "transit"}, ["rejected"]),
        (5, {"role": "transit", "kind": "priorityCancellation"}, []),
    ],
)
def test_a_request_is_answered_at_once_and_again_when_it_has_been_judged(junction, unit, lane, fields, statuses):
    board = junction()
    board.run(0.2)
    board.send(srm(lane, **fields))
    board.run(4, unit.read)
    assert [package["status"] for package in answers(unit)] == statuses
    requester = {"id": ("stationID", STATION), "request": 1, "sequenceNumber": 7} | fields
    assert all((one["requester"], one["inboundOn"]) == (requester, ("lane", lane)) for one in answers(unit))
    assert (4 in set_bits(unit.heard("spat")[-1]["intersections"][0]["status"])) == ("granted" in statuses)


def test_a_bus_that_asks_on_past_the_line_is_not_told_that_its_grant_was_rejected(junction, unit):
    board = junction()
    board.run(0.2)
    for distance_m in (25, 15, 5, -8, -18, -28, -38, -48):
        board.send(srm(5, role="transit", at=southbound(distance_m)))
        board.run(1, unit.read)
    assert [package["status"] for package in answers(unit)] == ["requested", "granted", "granted", "granted"]


def test_a_crowd_of_requests_is_answered_in_turns(junction, unit):
    board = junction()
    for station in range(40):
        board.send(srm(99, station=station))
    board.run(0.3)
    assert [len(message["status"][0]["sigStatus"]) for message in unit.heard("ssm")] == [32, 8]


def test_no_grant_is_told_while_a_cabinet_is_only_watched(at_cabinet, unit):
    changes = {"[roadside.output]": f"{broadcast(unit.port)}{SURVEY}\n[roadside.output]"}
    street = at_cabinet(changes=changes | {"max_wait_s =": 'priority = ["emergency"]\nmax_wait_s ='}, mode="shadow")
    street.want(0, 2)
    street.bench.send(srm(5, role="ambulance"))
    street.want(0, 3)
    assert [package["status"] for package in answers(unit)] == ["requested", "processing"]


def test_a_cabinets_lamps_are_told_with_no_times_and_not_at_all_once_it_is_silent(at_cabinet, unit):
    street = at_cabinet(changes={"[roadside.output]": f"{broadcast(unit.port)}{SURVEY}\n[roadside.output]"})
    street.want(2, 20, unit.read)
    told = events(unit.heard("spat")[-1])
    assert street.ring.phases("green") == {4, 8}
    assert (told[SOUTHBOUND]["eventState"], told[EASTBOUND]["eventState"]) == (
        "protected-Movement-Allowed",
        "stop-And-Remain",
    )
    assert all(event["timing"] == {"minEndTime": UNKNOWN, "maxEndTime": UNKNOWN} for event in told.values())
    street.ring.deaf = True
    street.bench.run(0.7)
    assert events(unit.heard("spat")[-1])[SOUTHBOUND] == {"eventState": "unavailable"}


@pytest.mark.parametrize("fault", ["dead unit", "full socket", "encoder"])
def test_the_lamps_go_on_whatever_becomes_of_the_broadcast(junction, unit, monkeypatch, caplog, fault):
    def fail(*_):
        raise BlockingIOError if fault == "full socket" else KeyError

    board = junction()
    if fault == "dead unit":
        unit.close()
    else:
        monkeypatch.setattr(*((roadside_unit, "encode") if fault == "encoder" else (socket.socket, "sendto")), fail)
    board.run(12, tenths=5)
    assert "G" in board.agent.aspects and not board.runner.failure
    assert caplog.text.count("the lights go on") == {"dead unit": 0, "full socket": 2, "encoder": 1}[fault]


@pytest.mark.needs("tshark")
def test_tshark_reads_the_etsi_messages_without_a_fault_and_agrees_on_their_values(junction, unit, tmp_path):
    board = junction("etsi", "region = 1")
    board.run(1)
    board.send(srem(5, role="publicTransport"))
    board.run(45, unit.read, tenths=10)
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, 147)  # the first link type for users
    capture += b"".join(struct.pack("<4I", 0, 0, len(data), len(data)) + data for data in unit.read())
    (tmp_path / "sent.pcap").write_bytes(capture)
    command = ["tshark", "-n", "-r", tmp_path / "sent.pcap", "-T", "pdml"]
    command += ["-o", 'uat:user_dlts:"User 0 (DLT=147)","its","0","","0",""']
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "_ws.malformed" not in output and "_ws.expert" not in output
    compared = set()
    for packet, data in zip(ElementTree.fromstring(output).iter("packet"), unit.datagrams, strict=True):
        theirs = [(field.get("name").partition(".")[2], field) for field in packet.iter("field")]
        ours = [("stationID", 65_536 + 101), *leaves(decoded(data)[1])]
        for name in COMPARED:
            read = [word_or_number(field, name in WORDS) for key, field in theirs if key == COMPARED[name]]
            assert read == [value for key, value in ours if key == name], name
            compared.update([name] * bool(read))
    assert compared == set(COMPARED)


WORDS = ("eventState", "role", "status")
NUMBERS = (
    "stationID", "region", "revision", "moy", "signalGroup", "minEndTime", "maxEndTime", "likelyTime", "confidence",
    "lat", "long", "laneID", "x", "y", "lane", "request",
)  # fmt: skip
COMPARED = {name: name for name in WORDS + NUMBERS} | {"status": "signalStatusPackage.status"}


def word_or_number(field, is_word):
    return field.get("showname").split()[1] if is_word else int(field.get("show"))


def leaves(value, name=""):
    """Each word and number of a message, with the name of its field."""
    if isinstance(value, str | int):
        yield name, value
    elif isinstance(value, tuple) and isinstance(value[0], str):  # a choice, and not a string of bits
        yield from leaves(value[1], value[0])
    elif not isinstance(value, tuple):
        for key, inner in value.items() if isinstance(value, dict) else (("", item) for item in value):
            yield from leaves(inner, key)
