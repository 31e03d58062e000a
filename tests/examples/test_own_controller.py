import json
import subprocess
import sys
from pathlib import Path

from tests.support import network_shapes
from tests.support.publishing import publish, python_running

CONTROLLER = Path(__file__).parents[2] / "examples/own_controller.py"
WITHOUT_OUR_PACKAGES = f"""
import runpy, sys
sys.modules.update(dict.fromkeys(["clearlane", "cloud_controller", "edge_agent", "msgspec", "traffic_core"]))
runpy.run_path({str(CONTROLLER)!r}, run_name="__main__")
"""
DURATION_S = 200


def test_it_drives_an_emulation_with_a_broker_alone_and_gets_the_guard_and_the_report(broker, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "clearlane", "emulate", network_shapes.plain(tmp_path / "in"), "--out", out]
    command += ["--duration", str(DURATION_S), "--external-controller", "--broker", broker.url]
    with python_running("-c", WITHOUT_OUR_PACKAGES, "--port", broker.port) as controller:
        assert controller.stdout.readline() == "ready\n"
        publish(broker, ("report", "x", b"\xc1"), ("report", "x", b"\x01"), ("site", "x", b""), fleet="emulation")
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "Safety audit: no breach." in done.stdout, done.stderr
    assert (controller.returncode, controller.complaints.count("skipped a message")) == (0, 3)
    summary = json.loads((out / "summary.json").read_bytes())
    (run,) = summary["runs"]
    assert not summary["warnings"] and run["operation"]["mode_seconds"]["cloud"] >= DURATION_S - 3
    assert run["scores"]["clearlane"]["mean_delay_s"] < run["scores"]["fixed"]["mean_delay_s"]
    assert "Safety audit" in (out / "report.html").read_text(encoding="utf-8")
