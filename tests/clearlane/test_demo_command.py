"""`clearlane demo`, run as a user runs it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from tests.support.browser import ask_map, browsing, on_screen

DEMO = [sys.executable, "-m", "clearlane", "demo", "--no-browser", "--port", "0"]
PAST_THE_FIRST_PERIOD = """
import sys, libsumo, pathlib
from traffic_emulator.towns.endless_town import PERIOD_S, EndlessTown
town, begin_s = EndlessTown(pathlib.Path(sys.argv[1])), 50 * PERIOD_S
libsumo.start(["sumo", "-c", str(town.scenario.config), "--begin", str(begin_s), "--no-warnings"])
for now in range(begin_s, begin_s + 200):
    town.send_walkers(now)
    libsumo.simulationStep()
print(libsumo.vehicle.getIDCount(), libsumo.person.getIDCount(), town.scenario.end_s > now)
"""


@contextmanager
def demo(temporary, *flags):
    """Gives the process and the map's URL. Once it has ended, it must have left no process or file."""
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen([*DEMO, *flags], stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            url = next(found[0] for line in process.stdout if (found := re.search(r"http://[\d.:]+", line)))
            children = psutil.Process(process.pid).children(recursive=True)
            assert children
            yield process, url
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert not [child for child in children if child.is_running()]
    assert not list(temporary.iterdir())


@pytest.mark.needs("chromium")
def test_a_viewer_can_explore_the_town_change_it_and_stop_it(tmp_path):
    with demo(tmp_path, "--speed", "8") as (process, url), browsing(url) as page:
        assert httpx.get(f"{url}/live/overview").json()["totals"]["passed"] > 100
        expect(page.locator("#modes")).to_have_text("12 of 12: cloud control")
        expect(page.locator("#delay")).to_have_text(re.compile(r"\d s"))

        for road in ("west-end-west-gate", "quarry-north-cross"):
            place = ask_map(page, "(map, id) => map.scene.streets.roadById.get(id).line.slice(4, 6)", road)
            page.mouse.click(*on_screen(page, *place))
        expect(page.locator("#route-facts")).to_have_text(re.compile(r"Our route\d+ min.*Free-flow route\d+ min"))

        market = ask_map(page, "(map) => ['x', 'y'].map((axis) => map.scene.streets.siteById.get('market')[axis])")
        page.mouse.click(*on_screen(page, *market))
        expect(page.locator("#site-name")).to_have_text("High Street / Bridge Street")
        expect(page.locator("#site table")).to_contain_text(re.compile(r"through\d+ s\d+ s"))

        page.check("#cut")
        expect(page.locator("#modes")).to_have_text("12 of 12: local actuated control")
        page.uncheck("#cut")
        expect(page.locator("#modes")).to_have_text("12 of 12: cloud control")
        page.fill("#share", "100")
        expect(page.locator("#told")).to_have_text(re.compile(r"([6-9]\d|100)%"))

        controls = f"{url}/demo/controls"
        foreign = httpx.patch(controls, json={"cloud_cut": True}, headers={"Origin": "http://elsewhere.example"})
        assert foreign.status_code == 403
        assert httpx.patch(controls, json={"share": 1.5}).status_code == 422
        assert httpx.get(controls).json() == {"share": 1.0, "cloud_cut": False}

        process.send_signal(signal.SIGINT)
        expect(page.locator("#notice")).to_contain_text("does not answer")


def test_it_ends_by_itself_after_its_duration(tmp_path):
    with demo(tmp_path, "--duration", "2"):
        pass


def test_the_town_does_not_run_dry(tmp_path):
    done = subprocess.run([sys.executable, "-c", PAST_THE_FIRST_PERIOD, tmp_path], capture_output=True, text=True)
    vehicles, walkers, goes_on = done.stdout.split()[-3:]
    assert (50 < int(vehicles) < 500, 0 < int(walkers) < 50, goes_on) == (True, True, "True")


@pytest.mark.parametrize("flags", [("--speed", "0"), ("--speed", "nan"), ("--duration", "-1")])
def test_an_impossible_flag_is_named(flags):
    done = subprocess.run([*DEMO, *flags], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: {flags[0]} must be")
