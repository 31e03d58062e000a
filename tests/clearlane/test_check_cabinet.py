"""`clearlane check --cabinet`, over real UDP."""

import pytest
from typer.testing import CliRunner

from clearlane.main import build_app
from tests.support.cabinet_sites import RIGHT_ON_OVERLAP, SHARED_PHASE
from tests.support.dual_ring import FLASHING_ARROW, SECRETS, DualRing, Overlap, Phase, on_udp
from tests.support.roadside_bench import example


@pytest.fixture
def ring():
    """Programmed as the example site says."""
    ring = DualRing(used=(1, 2, 4, 5, 6, 8))
    for p in (4, 6, 8):
        ring.phase[p].walk_s = 0
    with on_udp(ring) as ring.port:
        yield ring


@pytest.fixture
def check(ring, tmp_path):
    def check(changes=(), flags=("--cabinet",), folder=False):
        path = example(tmp_path, "cabinet", {"port = 501": f"port = {ring.port}", **dict(changes)})
        result = CliRunner().invoke(build_app(), ["check", *flags, str(tmp_path if folder else path)], env=SECRETS)
        assert ring.writes == 0
        return result

    return check


def test_a_site_that_fits_its_cabinet_passes_and_the_cabinet_is_read_only_on_request(ring, check):
    assert (check(flags=()).exit_code, ring.reads) == (0, 0)
    result = check(folder=True)
    assert result.exit_code == 0
    assert [line.split(": ", 1)[1] for line in result.output.splitlines()] == ["ok", "fits its cabinet"]


def test_every_difference_is_named_with_its_mend(ring, check):
    ring.phase[6].yellow_s, ring.phase[2].ped_clear_s, ring.phase[4].min_green_s = 4.3, 12, 8
    ring.phase[8].ring, ring.detector_phases[5], ring.user_backup_s, ring.coordinated = 1, 4, 300, True
    ring.overlaps[1] = Overlap((6,), FLASHING_ARROW, modifiers=(5,))
    result = check({"wb = 6 }\n\n": "wb = 60 }\n\n"})
    assert result.exit_code == 1
    for fault in (
        'group "wb" has yellow_s = 3, but phase 6 has 4.3; copy that',
        'group "walk" has clearance_s = 8, but phase 2 has 12',
        'group "sb" has min_green_s = 5, but phase 4 has 8',
        'stage "side" needs phases 4 and 8, which cannot run together',
        'detector 5 calls phase 4, but lane "eb-bay" runs on 2, 5',
        'does not describe detector 60, of lane "wb"',
        "user-defined backup time is 300 s",
        "it is coordinated",
        'overlap 1 flashes the arrow of "eb-left" during phase 6, not 2',
    ):
        assert fault in result.stderr


def test_what_the_site_file_lacks_is_noted_and_fails_nothing(ring, check):
    ring.phase = ring.phase | {11: Phase(ring=1, side=1)}
    ring.phase[4].walk_s, ring.overlaps[2], ring.stop_time, ring.missing = 7, Overlap((1, 8)), True, {"3.5.0"}
    result = check()
    assert result.exit_code == 0
    for note in (
        "no stage runs phases 11",
        "no crossing for the walks of phases 4",
        "overlap 2, of phases 1, 8",
        "beyond max_wait_s = 120",
        "does not say whether it is under manual control",
        "stop time input is on just now",
    ):
        assert note in result.stdout


@pytest.mark.parametrize(
    ("changes", "overlap", "fault"),
    [
        (RIGHT_ON_OVERLAP, Overlap(()), 'overlap 1 of "sb-right" is not in use'),
        (RIGHT_ON_OVERLAP, Overlap((4,)), 'it is red in stage "lefts"; remove "sb-right" there'),
        (RIGHT_ON_OVERLAP, Overlap((4, 5), trailing_green_s=3), "no trailing green"),
        (SHARED_PHASE, Overlap(()), 'stage "left" cannot follow "main" without a yellow trap for "wb-left"'),
        ({"walk = 2": "walk = 6"}, Overlap(()), "phase 6 has no walk"),
        ({"nb = 8": "nb = 40"}, Overlap(()), "phase 40 is not in use"),
    ],
)
def test_a_site_that_its_cabinet_cannot_run_fails(ring, check, changes, overlap, fault):
    ring.overlaps[1] = overlap
    result = check(changes)
    assert (result.exit_code, fault in result.stderr) == (1, True)


def test_a_silent_cabinet_is_named_and_no_secret_is(ring, check, monkeypatch):
    monkeypatch.setattr("edge_agent.outputs.ntcip.snmp.TIMEOUT_S", 0.05)
    ring.deaf = True
    result = check()
    assert (result.exit_code, f"cannot read 127.0.0.1:{ring.port}" in result.stderr) == (1, True)
    assert not any(secret in result.output for secret in SECRETS.values())


def test_a_site_with_no_cabinet_cannot_pass_the_comparison(tmp_path):
    result = CliRunner().invoke(build_app(), ["check", "--cabinet", str(example(tmp_path, "breadboard"))])
    assert 'kind = "ntcip"' in str(result.exception)
