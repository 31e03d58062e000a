import csv

from typer.testing import CliRunner

from clearlane.main import build_app
from tests.support.named_streets import SIGNAL
from tests.support.network_shapes import ARMS, node, scenario, street
from traffic_import.corridor.cutting import cut_out
from traffic_import.opening import open_network


def imported(net_file, out, *more):
    done = CliRunner().invoke(build_app(), ["import", str(net_file), "--out", str(out), *more])
    assert done.exit_code == 0, done.output
    with (out / "counts.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file)), done.output


def test_the_sheet_that_import_writes_is_read_back_and_never_overwritten_once_filled_in(town, count, tmp_path):
    out = tmp_path / "out"
    assert len(imported(town.net_file, out, "--only", "1")[0]) == 12
    rows, _ = imported(town.net_file, out)
    assert len(rows) == 48
    sheet = (out / "counts.csv").read_text()
    for site, name, vph in (("2", "Second", 70), ("4", "Fourth", 9)):
        blank = next(line for line in sheet.splitlines() if line.startswith(site) and ",NBT," in line)
        assert blank.endswith(f"south-through,NBT,{name} Street,{name} Street,")
        sheet = sheet.replace(blank, f"{blank}{vph}")
    (out / "counts.csv").write_text(sheet)
    assert "kept as it is" in imported(town.net_file, out, "--overwrite")[1]
    assert count((out / "counts.csv").read_bytes())[0] == {"s22 2n2": 70, "s44 4n4": 9}
    found, notes = count(sheet, scenario=cut_out(town, ["2"], tmp_path, 1))
    assert found == {"s22 2n2": 70} and 'not in the corridor: "4"' in notes


def test_names_and_long_ids_stay_text_in_a_spreadsheet(count, tmp_path):
    nodes = node("c", 0, 0, f'{SIGNAL} tl="123456789012"') + "".join(node(arm, *at) for arm, at in ARMS.items())
    edges = "".join(street(arm, "c", 'name="=1+1"') for arm in ARMS)
    net_file = scenario(tmp_path, nodes, edges, "").with_suffix(".net.xml")
    (first, *_), _ = imported(net_file, tmp_path / "out")
    assert {first["intersection"], first["from_street"], first["to_street"]} == {"'=1+1"}
    assert first["site"] == "'123456789012"
    filled = f"{','.join(first)}\n{','.join(first.values())}5"
    assert count(filled, scenario=open_network(net_file, tmp_path / "work"))[0] == {"nc cw": 5}
