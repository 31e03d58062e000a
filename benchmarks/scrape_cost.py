"""How late decisions are while a controller is scraped without a break, and while it is not.

    python -m benchmarks.scrape_cost [--sites 1000] [--seconds 30]

Reports recorded from the built-in town are handed to a controller at 1 Hz for each site. It sends its decisions
to a real broker, keeps its books in a real Redis, and is scraped over HTTP.
"""

import argparse
import gc
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
from msgspec.structs import replace

from benchmarks.controller_speed import RECORD_S, replay
from benchmarks.recording import record
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.controller import BOOKS_EVERY_S, Controller
from cloud_controller.store import Store
from cloud_controller.web.app import create_app, serving
from traffic_core import wire
from traffic_core.messages import VERSION, Announcement
from traffic_core.mqtt import Switchboard
from traffic_core.topics import REPORT, SITE, Topics
from traffic_emulator.emulation import servers

WARM_UP_S = int(2 * PERIOD_S)  # every turn has a measured wait by then


def lateness_ms(controller: Controller, switchboard: Switchboard, rounds: list[list[tuple[str, bytes]]]) -> str:
    """From when each report was due to arrive until its decision was sent."""
    began, late_ms = time.perf_counter(), []
    for second, reports in enumerate(rounds):
        for i, (site, payload) in enumerate(reports):
            due = began + second + i / len(reports)
            switchboard.poll_until(lambda: False, due - time.perf_counter())
            controller.dispatcher.receive(REPORT, site, payload)
            controller.dispatcher.answer()
            late_ms.append(1000 * (time.perf_counter() - due))
    cuts = statistics.quantiles(late_ms, n=100)
    return f"median {cuts[49]:.1f} ms, 99th percentile {cuts[98]:.1f} ms, worst {max(late_ms):.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=30)
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        recording = record(None, RECORD_S, folder)
        rounds = replay(recording, options.sites, WARM_UP_S + 2 * options.seconds)
        using, switchboard = stack.enter_context(servers(folder)), stack.enter_context(closing(Switchboard()))
        controller = Controller(switchboard, using.broker, Topics(), Store(using.redis_url, "city"))
        url = stack.enter_context(serving(create_app(controller)))
        for i, (name, _) in enumerate(rounds[0]):
            site, reports = recording[i % len(recording)]
            announcement = Announcement(v=VERSION, boot=1, revision=reports[0].revision, site=replace(site, id=name))
            controller.dispatcher.receive(SITE, name, wire.encode(announcement))
        del recording, reports  # they would lengthen every garbage collection
        switchboard.connect_all()
        client = stack.enter_context(httpx.Client(trust_env=False, timeout=60))
        stop, scrapes = threading.Event(), list[tuple[float, int]]()

        def keep_books() -> None:
            while not stop.wait(BOOKS_EVERY_S):
                controller.bookkeeper.run_once()

        def scrape() -> None:
            while not stop.is_set():
                response = client.get(f"{url}/metrics").raise_for_status()
                scrapes.append((response.elapsed.total_seconds(), response.content.count(b'site="')))

        books, scraper = threading.Thread(target=keep_books, daemon=True), threading.Thread(target=scrape, daemon=True)
        gc.collect()
        gc.freeze()  # as Controller.serve does
        books.start()
        lateness_ms(controller, switchboard, rounds[:WARM_UP_S])
        print("not scraped:", lateness_ms(controller, switchboard, rounds[WARM_UP_S : -options.seconds]))
        scraper.start()
        print("scraped:    ", lateness_ms(controller, switchboard, rounds[-options.seconds :]))
        stop.set()
        scraper.join()
        books.join()
        seconds, series = max(scrapes)
        print(f"the slowest of {len(scrapes)} scrapes took {seconds:.2f} s, for {series:,} series of sites")


if __name__ == "__main__":
    main()
