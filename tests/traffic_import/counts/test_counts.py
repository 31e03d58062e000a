import pytest

from tests.support import network_shapes
from tests.support.damage import damaged
from traffic_core.errors import ClearlaneError
from traffic_emulator.towns.grids import build_grid
from traffic_import.counts.attaching import with_counts
from traffic_import.opening import open_network, open_scenario

HEADER = "from,to,vehicles_per_hour\n"
CLEAN = HEADER + "nc,cs,1200\nnc,ce,80.5\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    scenario = open_network(network_shapes.plain(folder), folder / "work")

    def counts(content):
        (folder / "counts.csv").write_bytes(content)
        return with_counts(scenario, folder / "counts.csv", None).counted_vph

    return counts


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        (CLEAN + "nc,cw,\nsc,cn,*\n").encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Zählung, Mai\n\nFrom;To;Vehicles per hour;Note\n;;;\nNC;cs;1 200;ü\n nc ; ce ; 80,5\n".encode("cp1252"),
        b'sep=,\nvehicles_per_hour,site,movement\n"1,200.0",c,north-through\n"80,5",C,North-Left\n',
    ],
)
def test_counts_read_the_same_however_they_were_saved(read, content):
    assert read(content) == {("nc", "cs"): 1200, ("nc", "ce"): 80.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "nc,cs,1.200", "line 2: .* thousands or decimals"),
        (HEADER + "nc,cs,80,5", "line 2: more cells than the header"),
        (HEADER + "nc,cs,-3", "is not a count"),
        (HEADER + "nc,cs", "no counts"),
        (HEADER + "nc,cs,90000", "more than the limit"),
        (HEADER + "ncc,cs,5", 'did you mean "nc"'),
        (HEADER + "nc,cn,5", "no turn for cars"),
        (CLEAN + "nc,cs,5", "line 4: .* earlier line"),
        (HEADER, "no counts"),
        ("from,to,vehicle_per_hour\nnc,cs,5", 'did you mean "vehicles_per_hour"'),
    ],
)
def test_an_unclear_count_is_refused_with_its_line_and_cause(read, text, message):
    with pytest.raises(ClearlaneError, match=message):
        read(text.encode())


def test_damaged_counts_are_read_or_refused_by_name(read):
    refusals = []
    for content in damaged(CLEAN.encode(), 500):
        try:
            read(content)
        except ClearlaneError as error:
            refusals.append(str(error))
    assert refusals and all("counts.csv" in refusal for refusal in refusals)


def test_traffic_is_fitted_to_the_counts_and_says_how_well(tmp_path):
    counts = {
        "c0r1-c1r1 c1r1-c2r1": 500,
        "c1r1-c2r1 c2r1-c2r2": 40,
        "c1r1-c2r1 c2r1-c3r1": 300,
        "c1r0-c1r1 c1r1-c0r1": 0,
    }
    path = tmp_path / "counts.csv"
    path.write_text(HEADER + "".join(f"{turn.replace(' ', ',')},{count}\n" for turn, count in counts.items()))
    config = build_grid(tmp_path, 2, 2, duration_s=60)
    scenario = open_scenario(config.with_suffix(".net.xml"), tmp_path / "work", counts=path)
    routes = scenario.route_files[0].read_text()
    assert {turn: routes.count(turn) for turn in counts} == pytest.approx(counts, abs=3)
    assert "4 of 4 within GEH 5" in scenario.generated
    with pytest.raises(ClearlaneError, match="has traffic of its own"):
        open_scenario(config, tmp_path / "work", counts=path)
