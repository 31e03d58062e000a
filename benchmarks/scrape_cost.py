"""How long decisions take while a controller is scraped without a break, and while it is not.

    python -m benchmarks.scrape_cost [--sites 1000] [--seconds 15]

Reports recorded from the built-in town are replayed through Mosquitto to a real `clearlane controller` with Redis.
"""

import argparse
import statistics
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from benchmarks.recording import record
from benchmarks.replayed_fleet import RECORD_S, controller_on, replayed_to
from cloud_controller.analyst.job import PERIOD_S
from traffic_emulator.servers.embedded import HOST, free_port

WARM_UP_S = int(2 * PERIOD_S)  # every turn has a measured wait by then


def scrape(port: int, stop: threading.Event) -> list[tuple[float, int]]:
    """Each scrape's time, and its series of sites."""
    scrapes = []
    with httpx.Client(trust_env=False, timeout=60) as client:
        while not stop.is_set():
            response = client.get(f"http://{HOST}:{port}/metrics").raise_for_status()
            scrapes.append((response.elapsed.total_seconds(), response.content.count(b'site="')))
    return scrapes


def row(name: str, delays_s: list[float], sent: int) -> str:
    cuts_s = statistics.quantiles(delays_s, n=100, method="inclusive")
    times = " | ".join(f"{1000 * seconds:.0f} ms" for seconds in (cuts_s[49], cuts_s[98], max(delays_s)))
    return f"| {name} | {times} | {len(delays_s) / sent:.1%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=15)
    options = parser.parse_args()
    sites, seconds, port, stop = options.sites, options.seconds, free_port(), threading.Event()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as pool:
        recording = record(None, RECORD_S, Path(scratch))
        with replayed_to(controller_on(port), recording, sites, WARM_UP_S + 2 * seconds, Path(scratch)) as (fleet, _):
            fleet.play(WARM_UP_S)
            print("| report to decision | median | 99th percentile | worst | answered |\n" + "|---" * 5 + "|")
            print(row("not scraped", fleet.play(seconds), sites * seconds))
            scrapes = pool.submit(scrape, port, stop)
            try:
                print(row("scraped without a break", fleet.play(seconds), sites * seconds))
            finally:
                stop.set()
            slowest_s, series = max(scrapes.result())
    print(f"The slowest of {len(scrapes.result())} scrapes took {slowest_s:.2f} s, for {series:,} series of sites.")


if __name__ == "__main__":
    main()
