import re

import msgspec
import pytest

from tests.support.crossroads import crossroads
from tests.support.damage import damaged
from tests.support.documented_site import SITE_TOML
from traffic_core.errors import ClearlaneError
from traffic_core.files.site_file import load_site, load_site_file, save_site
from traffic_core.files.strict_tables import convert_strictly
from traffic_core.street.site import Inflow, Neighbour


@pytest.fixture
def write(tmp_path):
    def written(content):
        path = tmp_path / "Mühlen straße.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


def test_a_saved_site_loads_as_the_same_site(write, tmp_path):
    site = msgspec.structs.replace(load_site(write(SITE_TOML)), name='"Süd"\n\\ [[x]] \x7f', position=(1.5, -2.0))
    save_site(site, tmp_path / "saved.toml")
    assert load_site(tmp_path / "saved.toml") == site
    assert 'conflicts = ["mill", "walk"]\n' in (tmp_path / "saved.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_endings_make_no_difference(write, encoding, newline):
    text = SITE_TOML.replace("Mill Lane", "Mühlenstraße")
    assert load_site(write(text.replace("\n", newline).encode(encoding))) == load_site(write(text))


def test_a_guessed_code_page_is_warned_of(write, caplog):
    load_site(write(SITE_TOML.replace("Mill Lane", "Mühle").encode("cp1252")))
    assert "line 3: not UTF-8" in caplog.text


def test_a_mixture_of_encodings_is_refused_rather_than_guessed(write):
    with pytest.raises(ClearlaneError, match="line 2: not UTF-8, though other parts are"):
        load_site(write("# Süd\n".encode() + "# Süd\n".encode("cp1252") + SITE_TOML.encode()))


def test_the_roadside_table_is_handed_over_unparsed(write):
    assert load_site_file(write(SITE_TOML + "[roadside]\nanything = 1\n"))[1] == {"anything": 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("yellow_s = 3.5", "yelow_s = 3.5", 'groups "mill": unknown key "yelow_s"; did you mean "yellow_s"?'),
        ("yellow_s = 3.5", "", 'groups "mill": the key "yellow_s" is missing'),
        ("3.5", '"3.5"', "groups \"mill\", yellow_s: it must be a number, not '3.5'"),
        ("3.5", "nan", 'groups "mill", yellow_s: it must be a number of at least 0'),
        ("3.5", "3,5", "write decimals with a point"),
        ("3.5", "2", "it needs 3 or more"),
        ('"high" = 6.0', '"high" = -6.0', "intergreen_s: each value must be a number"),
        ('"loop"', '"Loop"', 'did you mean "loop"?'),
        ('"loop"', "“loop”", "use straight quotes"),
        ('"mill-lane"', '"mill/lane"', "up to 48 letters"),
        ("40.0", "0", "plan number 1, duration_s: it must be a number above 0"),
        ("format = 1", "format = 2\nnew_key = 1", "reads only site files with format = 1"),
        ("format = 1", "format = 1\nroadside = 3", "headed [roadside]"),
    ],
)
def test_a_fault_names_the_file_the_part_and_the_mend(write, old, new, message):
    with pytest.raises(ClearlaneError, match=r"Mühlen straße\.toml: .*" + re.escape(message)):
        load_site(write(SITE_TOML.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested too deeply"),
        ("#" * 4_000_001, "limit of 4 MB"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
    ids=["lists", "keys", "size", "binary"],
)
def test_files_beyond_the_limits_are_refused(write, content, message):
    with pytest.raises(ClearlaneError, match=message):
        load_site(write(content))


class Relay(msgspec.Struct, tag="relay", tag_field="kind"):
    pin: int = 0


class Cabinet(msgspec.Struct, tag="cabinet", tag_field="kind"):
    port: int = 161


class Hardware(msgspec.Struct):
    drivers: dict[str, list[Relay | Cabinet | None]]


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ({"kind": "cabinet", "prot": 1}, 'did you mean "port"'),
        ({"kind": "relay", "port": 1}, 'unknown key "port"; the keys here are pin'),
        ({"kind": "cabnet"}, 'did you mean "cabinet"'),
        ({}, 'the key "kind" is missing'),
    ],
)
def test_keys_are_checked_inside_tagged_unions(driver, message):
    with pytest.raises(ClearlaneError, match=message):
        convert_strictly({"drivers": {"a": [driver]}}, Hardware, "hardware.toml")


def test_a_damaged_site_file_loads_or_is_refused_by_name(write):
    refusals = []
    for content in damaged(SITE_TOML.encode(), 600):
        try:
            load_site(write(content))
        except ClearlaneError as error:
            refusals.append(str(error))
    assert refusals and all("straße.toml" in refusal for refusal in refusals)


@pytest.mark.parametrize("ways", [1, 2, 6])
def test_a_neighbours_inflows_are_read_back_however_long_their_line(tmp_path, ways):
    road = "a-road-with-a-long-name-as-the-maps-give-them"
    inflows = (Inflow(road=f"{road}-{i}", approach="from-east", drive_s=20.0, share=0.5, holds=20) for i in range(ways))
    site = crossroads(neighbours=(Neighbour(site="up", exits=("to-east",), inflows=tuple(inflows)),))
    save_site(site, tmp_path / "site.toml")
    assert load_site(tmp_path / "site.toml") == site
