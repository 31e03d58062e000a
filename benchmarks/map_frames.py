"""How smoothly the live map draws a large fleet, in headless Chromium.

A grid's agents see made-up queues, and their reports go through a real controller and Redis to the page. At each
of three zooms the map is dragged, and then left to rest while data arrives.

    python benchmarks/map_frames.py --side 45
"""

import argparse
import random
import shutil
import statistics
import tempfile
import threading
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from cloud_controller.controller import Controller
from cloud_controller.store.tables import Store
from cloud_controller.web.app import create_app, serving
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from traffic_core.messaging import wire
from traffic_core.messaging.messages import SILENT, VERSION, Announcement
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import REPORT, SITE, Topics
from traffic_core.street.site import SPACING_M
from traffic_emulator.servers.embedded import servers
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_network
from traffic_import.sumo.importer import import_scenario

LONGEST_QUEUE = 8
SETTLE_S = 25.0  # until every site has weights, and so every road its colour
ZOOMS = {"whole map": 0, "district": 0.7, "junction": 6}  # pixels for each metre; 0 fits the map to the window
FRAME_GAPS_MS = """async ([scale, dragging, seconds]) => {
  const { map } = await import("./live/static/main.js");
  const { sites, box } = map.scene.streets;
  const { x, y } = sites[sites.length >> 1];
  scale ? Object.assign(map.view, { x, y, scale }) : map.view.fit(box);
  map.moved();
  await new Promise((resume) => setTimeout(resume, 1000));
  const times = [await new Promise(requestAnimationFrame)];
  while (times.at(-1) - times[0] < 1000 * seconds) {
    if (dragging) {
      map.view.pan(4 * Math.cos(times.length / 20), 4 * Math.sin(times.length / 20));
      map.moved();
    }
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, i) => time - times[i]);
}"""


def queues(agent: Agent, luck: random.Random) -> Observation:
    turns = agent.layout.lane_movements
    places = [(lane, place) for lane in agent.layout.stop_lanes for place in range(luck.randint(0, LONGEST_QUEUE))]
    return Observation(
        [Sighting((i, k), i, 1 + k * SPACING_M, 0.0, luck.choice([SILENT, *turns[i]])) for i, k in places]
    )


def feed(controller: Controller, agents: list[Agent], stop: threading.Event) -> None:
    luck, dispatcher = random.Random(1), controller.dispatcher
    for agent in agents:
        announcement = Announcement(v=VERSION, boot=agent.boot, revision=agent.layout.revision, site=agent.layout.site)
        dispatcher.receive(SITE, agent.layout.site.id, wire.encode(announcement))
    seen = [queues(agent, luck) for agent in agents]
    while not stop.is_set():
        now = time.monotonic()
        for agent, observation in zip(agents, seen, strict=True):
            agent.observe(now, observation)
            agent.step(now)
            dispatcher.receive(REPORT, agent.layout.site.id, wire.encode(agent.report(now)))
        while dispatcher.backlog:
            dispatcher.answer()
        controller.redis_sync.run_once()
        stop.wait(now + 1 - time.monotonic())


def measure(page: Page, seconds: float) -> None:
    print("| view | while | median frame, ms | 95th percentile | longest |\n|---|---|---|---|---|")
    for name, scale in ZOOMS.items():
        for dragging in (True, False):
            gaps_ms = sorted(page.evaluate(FRAME_GAPS_MS, [scale, dragging, seconds]))
            figures = statistics.median(gaps_ms), gaps_ms[int(0.95 * len(gaps_ms))], gaps_ms[-1]
            print(f"| {name} | {'dragged' if dragging else 'at rest'} |", *(f"{ms:.0f} |" for ms in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=45, help="signals along each side of the grid")
    parser.add_argument("--seconds", type=float, default=10, help="for each measurement")
    parser.add_argument("--picture", type=Path, help="save a screenshot of the whole map")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, servers(Path(scratch)) as using, sync_playwright() as playwright:
        grid = build_grid(Path(scratch), flags.side, flags.side, duration_s=1)
        network, sites, _ = import_scenario(open_network(grid, Path(scratch) / "work"))
        controller = Controller(Switchboard(), using.broker, Topics(), Store(using.redis_url, "city"), network)
        agents = [Agent(site, 1, time.monotonic(), "local") for site in sites]
        stop = threading.Event()
        feeder = threading.Thread(target=feed, args=(controller, agents, stop))
        feeder.start()
        try:
            with serving(create_app(controller)) as url:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                page.goto(url)
                page.get_by_text(f"{len(sites):,} of {len(sites):,}: local").wait_for(timeout=300_000)
                time.sleep(SETTLE_S)
                if flags.picture:
                    page.screenshot(path=flags.picture)
                print(f"{len(sites):,} intersections, {len(network.roads):,} roads, Chromium {browser.version}\n")
                measure(page, flags.seconds)
        finally:
            stop.set()
            feeder.join()


if __name__ == "__main__":
    main()
