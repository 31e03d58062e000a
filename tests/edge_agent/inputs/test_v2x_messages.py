"""Our readers of vehicles' messages, against what pycrate encodes and against damage."""

import random
import subprocess
import sys

import pytest
from pycrate_asn1dir import ITS, ITS_CAM_2, ITS_IS

from edge_agent.inputs.lane_paths import Fix
from edge_agent.inputs.v2x.contents import Awareness, Malformed
from edge_agent.inputs.v2x_messages import decode
from tests.support import radio_headers as under
from tests.support.radio_headers import GEONETWORKING, WSMP, btp, geonetworking, signed, unsecured, wsmp_2, wsmp_3
from tests.support.random_asn1 import compile_bsm, random_value
from tests.support.vehicle_radio import (
    LEFT,
    RIGHT,
    bits,
    bsm,
    bsm_core,
    bsm_frame,
    cam,
    southbound,
    srem,
    srm,
    with_length,
)

ROUNDS = 150
BSM = bsm(b"abcd", 40.0, -100.0, 8.0, 90.0, left=True)
CAM, SRM, SREM = cam(southbound(9), RIGHT), srm(5, role="transit", at=southbound(9)), srem(5, 12)
FORWARDED = {
    "1609.2": (BSM, unsecured),
    "signed 1609.2": (BSM, signed),
    "WSMP 2": (BSM, wsmp_2),
    "WSMP 2, signed, with a long PSID": (SRM, lambda m: wsmp_2(signed(m), psid=b"\xe0\x00\x00\x16")),
    "WSMP 2 with a safety supplement": (BSM, lambda m: b"\x02\x20\x81" + (len(m) + 2).to_bytes(2) + b"\x80\x01" + m),
    "WSMP 3": (BSM, lambda m: wsmp_3(m, elements=False)),
    "WSMP 3, signed": (BSM, lambda m: wsmp_3(signed(m))),
    "WSMP 3 with ports and elements": (SRM, lambda m: b"\x03\x03\1\2\3\4\x01\x17\x01\x09" + with_length(m)),
    "Ethernet and WSMP": (BSM, lambda m: under.ethernet(WSMP, wsmp_3(signed(m)))),
    "LLC and WSMP": (SRM, lambda m: under.llc(WSMP, wsmp_3(unsecured(m), psid=b"\x80\x02"))),
    "a maker's header and 1609.2": (BSM, lambda m: b"\x00\x22\x05" + b"\x77" * 23 + unsecured(m) + b"\x77" * 9),
    "a maker's header alone": (BSM, lambda m: b"\x77\x00\x14\x40" + b"\x01" * 20 + m),
    "BTP": (CAM, btp),
    "GeoNetworking": (CAM, lambda m: geonetworking(btp(m))),
    "signed GeoNetworking": (CAM, lambda m: geonetworking(btp(m), security=signed)),
    "the same, less its basic header": (CAM, lambda m: geonetworking(btp(m), security=signed)[4:]),
    "older GeoNetworking": (CAM, lambda m: geonetworking(btp(m), security=under.signed_before_2017, version=0)),
    "a broadcast to an area": (SREM, lambda m: geonetworking(btp(m, 2007), 0x40, signed)),
    "a unicast": (SREM, lambda m: geonetworking(btp(m, 2007), 0x20)),
    "Ethernet and GeoNetworking": (CAM, lambda m: under.ethernet(GEONETWORKING, geonetworking(btp(m), 0x51))),
}


def expected_fix(latitude, longitude, heading_deg, speed_mps):
    if latitude > 900_000_000 or longitude > 1_800_000_000:
        return None
    speed_mps = speed_mps if speed_mps is not None and speed_mps <= 70 else None
    return Fix(latitude / 1e7, longitude / 1e7, heading_deg, speed_mps)


def j2735_heading(count):
    return None if count in (None, 28800) else count / 80


def first_byte(bit_string):
    return bit_string[0] >> bit_string[1] - 8


def test_random_bsms_are_read_as_pycrate_wrote_them(tmp_path):
    shape, rng, outcomes = compile_bsm(tmp_path), random.Random(1), set()
    for _ in range(ROUNDS):
        value, safety = random_value(shape.Bsm, rng), random_value(shape.Safety, rng)
        parts = [part for part in value.pop("parts", []) if part["id"]]
        parts.insert(rng.randint(0, len(parts)), {"id": 0, "value": shape.Safety.to_uper(safety)})
        lights = first_byte(safety["lights"]) if "lights" in safety else None
        hazard = first_byte(safety.get("events", (0, 13))) & 0x80 or (lights or 0) & 0x08
        indicators = LEFT | RIGHT if hazard else lights and lights & (LEFT | RIGHT)
        fix = expected_fix(value["lat"], value["long"], j2735_heading(value["heading"]), value["speed"] / 50)
        frame = b"\x00\x14" + with_length(shape.Bsm.to_uper(value | {"parts": parts}))
        assert decode(frame, 1) == (fix and Awareness(int.from_bytes(value["id"]), fix, indicators))
        outcomes.add(indicators)
    assert outcomes == {None, 0, LEFT, RIGHT, LEFT | RIGHT}


@pytest.mark.parametrize(("version", "module"), [(1, ITS), (2, ITS_CAM_2)])
def test_random_cams_are_read_as_pycrate_wrote_them(version, module):
    codec, rng, outcomes = module.CAM_PDU_Descriptions.CAM, random.Random(version), set()
    for _ in range(ROUNDS):
        value = random_value(codec, rng)
        value["header"] |= {"protocolVersion": version, "messageID": 2}
        parts, expected = value["cam"]["camParameters"], None
        place, (_, motion) = parts["basicContainer"]["referencePosition"], parts["highFrequencyContainer"]
        if "speed" in motion and parts["basicContainer"]["stationType"] not in (1, 15):
            heading, slow = motion["heading"]["headingValue"], parts.get("lowFrequencyContainer")
            heading_deg = None if heading == 3601 else heading / 10 % 360
            fix = expected_fix(place["latitude"], place["longitude"], heading_deg, motion["speed"]["speedValue"] / 100)
            outcomes.add(indicators := slow and slow[1]["exteriorLights"][0] & (LEFT | RIGHT))
            expected = fix and Awareness(value["header"]["stationID"], fix, indicators)
        assert decode(codec.to_uper(value), 1) == expected
    assert outcomes == {None, 0, LEFT, RIGHT, LEFT | RIGHT}


@pytest.mark.parametrize("form", ["j2735", "etsi"])
def test_random_requests_are_read_as_pycrate_wrote_them(form):
    codec, rng = ITS_IS.DSRC.SignalRequestMessage, random.Random(form)
    for _ in range(ROUNDS):
        value = random_value(codec, rng)
        packages = value.setdefault("requests", [random_value(codec._cont["requests"]._cont, rng)])
        for number, package in enumerate(packages):
            package["request"]["id"]["id"] = number
        request, requestor = rng.choice(packages)["request"], value["requestor"]
        request["requestType"] = rng.choice(["priorityRequest", "priorityRequestUpdate", "priorityCancellation"])
        fix = None
        if vector := requestor.get("position"):
            place, speed = vector["position"], vector.get("speed")
            place["long"] = min(place["long"], 1_800_000_000)
            longitude = place["long"] + (form == "j2735")  # pycrate counts as ETSI does
            heading_deg = j2735_heading(vector.get("heading"))
            fix = expected_fix(place["lat"], longitude, heading_deg, speed and speed["speed"] / 50)
        body = codec.to_uper(value)
        datagram = b"\x00\x1d" + with_length(body) if form == "j2735" else b"\x02\x09abcd" + body
        read = decode(datagram + rng.randbytes(rng.randrange(40)), request["id"]["id"])
        lanes = [request.get(name, ("none", 0)) for name in ("inBoundLane", "outBoundLane")]
        assert [read.inbound, read.outbound] == [number if kind == "lane" else None for kind, number in lanes]
        said = (request["requestID"], value.get("sequenceNumber", 0), requestor.get("type", {}).get("role"))
        cancelled = request["requestType"] == "priorityCancellation"
        assert read.heard == ((form, read.sender, requestor["id"], *said, request["inBoundLane"], cancelled, False),)
        assert (read.fix, read.cancelled) == (fix, cancelled)
        assert decode(datagram, 99) is None


def test_lights_with_their_trailing_zeros_left_out_are_read():
    safety = bits((0, 4), (1, 1), (1, 1), (4, 8), (0b0001, 4))
    assert decode(bsm_frame(bsm_core(b"abcd", 40, -100, 0, 0), (0, safety)), 1).indicators == RIGHT


@pytest.mark.parametrize(
    ("eta", "eta_s"),
    [((1000, 58_500), 8.5), ((1001, 2000), 12), ((0, 9), 9), ((1000, 48_000), 0), ((999, 0), None), (None, None)],
)
def test_an_arrival_is_timed_by_the_senders_own_clock(eta, eta_s):
    assert decode(srm(5, eta=eta), 101).eta_s == eta_s


@pytest.mark.parametrize(("message", "wrapped"), FORWARDED.values(), ids=FORWARDED)
def test_a_message_is_found_under_the_headers_that_a_roadside_unit_leaves_on(message, wrapped):
    assert decode(wrapped(message), 101) == decode(message, 101) is not None


@pytest.mark.parametrize(
    "datagram",
    [
        b"\x00\x13" + with_length(b"\x00\x14\x00\x14" * 9),
        wsmp_3(signed(b"\x00\x12" + with_length(b"\x38" * 900))),
        geonetworking(btp(b"\x02\x04abcd\x00", 2004), 0x40),
        geonetworking(b"", 0x10),
        wsmp_3(b"\x03\x82\x01\x01"),
        bsm(b"abcd", None, None, None, None),
    ],
    ids=["SPaT", "MAP", "SPATEM", "a beacon", "encrypted", "no position"],
)
def test_what_is_sound_but_of_no_use_is_not_called_malformed(datagram):
    assert decode(datagram, 101) is None


@pytest.mark.parametrize(
    "datagram",
    [
        *(
            b"",
            b"\x00",
            b"hello",
            bytes(60),
            BSM[:-1],
            CAM[:-2],
            SREM[:-2],
            wsmp_3(signed(BSM))[:60],
            BSM + bytes(3000),
        ),
        *(bsm(b"abcd", 91, 0, 0, 0), bsm(b"abcd", 0, 181, 0, 0), srem(5, kind="priorityRequestTypeReserved")),
    ],
    ids=lambda datagram: str(len(datagram)),
)
def test_what_is_cut_short_or_out_of_range_is_malformed(datagram):
    with pytest.raises(Malformed):
        decode(datagram, 101)


def test_damage_gives_malformed_or_fields_within_their_ranges():
    rng, fixes, refused = random.Random(2), 0, 0
    sound = [BSM, CAM, SRM, SREM, *(wrapped(message) for message, wrapped in FORWARDED.values())]
    for _ in range(20_000):
        damaged = bytearray(rng.choice(sound))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(damaged) + 1)
            damaged[at : rng.choice([at, at + 1, at + 1, at + 2, None])] = rng.randbytes(rng.randrange(3))
        try:
            message = decode(bytes(damaged), 101)
        except Malformed:
            refused += 1
            continue
        if message and (fix := message.fix):
            fixes += 1
            assert abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180
            assert 0 <= (fix.heading_deg or 0) < 360 and 0 <= (fix.speed_mps or 0) <= 70
    assert min(fixes, refused) > 1000


def test_hearing_vehicles_loads_no_asn1_library():
    script = "import sys, edge_agent.inputs.v2x_port; sys.exit(any('pycrate' in name for name in sys.modules))"
    subprocess.run([sys.executable, "-c", script], check=True)
