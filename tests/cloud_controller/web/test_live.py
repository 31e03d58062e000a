"""The live map of a controller with no road graph, from Redis to the browser."""

import time
from contextlib import ExitStack

import httpx
import pytest
from playwright.sync_api import expect

from cloud_controller.controller import Controller
from cloud_controller.store.tables import Store
from cloud_controller.web.app import create_app, serving
from cloud_controller.web.live import MAX_SITES
from cloud_controller.web.live_cache import Cached
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.browser import PHONE, ask_map, browsing, on_screen
from tests.support.crossroads import crossroads
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Topics

NOW = 1000.0
MARKUP = "<img src=x id=planted> & Co"


@pytest.fixture
def store(redis_server):
    """Two sites that report, one that fell silent, and rubbish under two other ids."""
    store = Store(redis_server.url, "city")
    sites = {"high": (8.0, 50.0), "low": (8.0, 49.996), "quiet": (8.006, 50.0), "garbled": (8.006, 49.996)}
    for name, position in sites.items():
        site = crossroads(name, position=position, name=MARKUP if name == "high" else "")
        agent = Agent(site, boot=1, now=0, mode="fixed")
        for second in range(20):
            agent.observe(second, Observation([Sighting("a", 0, 1, 0, 1), Sighting("b", 0, 8, 0, 0)]))
            agent.step(second)
        store.put(
            "sites", {name: wire.encode(Announcement(v=VERSION, boot=1, revision=agent.layout.revision, site=site))}
        )
        payload = b"\xc1" if name == "garbled" else wire.encode(agent.report(20))
        store.put_reports({name: (NOW - 60 * (name == "quiet"), payload)})
    store.put("sites", {"rubbish": b"\xc1"})
    yield store
    store.close()


@pytest.fixture
def replica(broker, store):
    """Starts a controller that has heard no agent itself, and gives its URL."""
    with ExitStack() as stack:

        def start():
            switchboard = Switchboard()
            stack.callback(switchboard.close)
            controller = Controller(switchboard, parse_broker(broker.url), Topics(), store, clock=lambda: NOW)
            return stack.enter_context(serving(create_app(controller)))

        yield start


def test_any_replica_gives_the_same_overview_and_no_state_for_a_silent_site(replica):
    first, second = (httpx.get(f"{replica()}/live/overview").json() for _ in range(2))
    assert first == second
    assert first["modes"] == ["silent", "fixed", "fixed", "silent"]


def test_vehicles_are_sent_only_for_the_sites_that_are_asked_for(replica):
    url = replica()
    reports = httpx.get(f"{url}/live/reports", params={"site": ["high", "quiet", "garbled", "unheard-of"]}).json()
    assert list(reports) == ["high"]
    assert reports["high"]["vehicles"]["movement"] == [1, 0]
    assert httpx.get(f"{url}/live/reports", params={"site": ["high"] * (MAX_SITES + 1)}).status_code == 422


def test_the_page_has_no_place_in_the_api_and_no_demo_controls(replica):
    url = replica()
    assert not [path for path in httpx.get(f"{url}/openapi.json").json()["paths"] if path.startswith("/live")]
    assert httpx.patch(f"{url}/demo/controls", json={"cloud_cut": True}).status_code == 404
    assert httpx.get(f"{url}/live/static/..%2Flive.py").status_code == 404


def test_viewers_share_a_reading_until_it_is_old():
    lasting, brief = Cached(iter(range(9)).__next__, 3600), Cached(iter(range(9)).__next__, 0.01)
    assert (lasting(), lasting(), brief()) == (0, 0, 0)
    time.sleep(0.5)
    assert brief() == 1


@pytest.mark.needs("chromium")
def test_a_site_opens_with_its_name_as_text_and_loses_its_signals_while_redis_is_away(replica, redis_server):
    with browsing(replica()) as page:
        expect(page.locator("#modes")).to_contain_text("2 of 4: not reporting")
        expect(page.locator("#help")).to_contain_text("no road graph")
        expect(page.locator("#demo")).to_be_hidden()
        page.fill("#find", "high")
        page.press("#find", "Enter")
        expect(page.locator("#site-name")).to_have_text(MARKUP)
        expect(page.locator("#site [aria-current]")).to_contain_text("north-south")
        expect(page.locator("#site").get_by_role("img", name="green, giving way")).to_have_count(2)
        assert page.locator("#planted").count() == 0

        redis_server.stop()
        expect(page.locator("#notice")).to_contain_text("cannot reach Redis")
        expect(page.locator("#site").get_by_role("img")).to_have_count(0)
        redis_server.start()
        expect(page.locator("#notice")).to_have_text("No intersection has announced itself yet.")


@pytest.mark.needs("chromium")
def test_on_a_phone_a_tap_picks_a_site_and_a_pinch_zooms(replica):
    with browsing(replica(), PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        page.touchscreen.tap(
            *on_screen(page, *ask_map(page, "(m) => ['x', 'y'].map((k) => m.scene.streets.sites[2][k])"))
        )
        expect(page.locator("#site-name")).to_have_text("low")

        scale = ask_map(page, "(map) => map.view.scale")
        touch = page.context.new_cdp_session(page)
        for kind, spread in (("touchStart", 40), ("touchMove", 80), ("touchMove", 120), ("touchEnd", None)):
            fingers = [{"x": 190 + side * spread, "y": 250} for side in (-1, 1)] if spread else []
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        assert ask_map(page, "(map) => map.view.scale") == pytest.approx(3 * scale, rel=0.05)
        expect(page.locator("#site-name")).to_have_text("low")
