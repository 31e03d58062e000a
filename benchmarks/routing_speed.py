"""What routes and weights cost on a grid of 10,000 intersections, and whether they hold up decisions.

    python benchmarks/routing_speed.py cologne8.sumocfg

The grid's weights are random. For the analyst's cost, the scenario's sites and their reports after five minutes
are copied until there are as many. The two processes are this one and Redis.
"""

import argparse
import itertools
import random
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from true_waits import Recording, record

from cloud_controller.analyst.job import PERIOD_S, Analyst
from cloud_controller.fleet.dispatcher import Dispatcher
from cloud_controller.fleet.members import Member
from cloud_controller.planner.tuning import Tuning
from cloud_controller.routing.live_costs import LiveCosts
from cloud_controller.routing.router import Router
from cloud_controller.store.tables import SHARDS, Store
from cloud_controller.store.weights import WEIGHTS_TABLE, read_weights
from traffic_core.messaging import wire
from traffic_core.messaging.messages import VERSION, Announcement, Report
from traffic_core.messaging.topics import REPORT, SITE
from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_core.street.layout import Layout
from traffic_core.street.network import NETWORK_FORMAT, Junction, Network, Road, Turn
from traffic_emulator.servers.embedded import embedded_redis
from traffic_emulator.settings import Settings

BLOCK_M = 200.0
QUERIES = 50
WARM_UP_S = 300
REPORT_EVERY_S = 0.002


def grid(side: int) -> Network:
    at = {f"c{c}r{r}": (c, r) for c in range(side) for r in range(side)}
    points = {name: (c * BLOCK_M, r * BLOCK_M) for name, (c, r) in at.items()}
    beside = {
        name: [other for dc, dr in ((1, 0), (-1, 0), (0, 1), (0, -1)) if (other := f"c{c + dc}r{r + dr}") in at]
        for name, (c, r) in at.items()
    }
    return Network(
        format=NETWORK_FORMAT,
        name="grid",
        geographic=False,
        junctions=tuple(Junction(id=name, position=point) for name, point in points.items()),
        roads=tuple(
            Road(id=f"{a}-{b}", start=a, end=b, length_m=BLOCK_M, speed_mps=13.9, shape=(points[a], points[b]))
            for a in at
            for b in beside[a]
        ),
        turns=tuple(
            Turn(from_road=f"{a}-{via}", to_road=f"{via}-{b}", drive_s=2.0, site=via, movement=f"{a}-{b}")
            for via in at
            for a, b in itertools.permutations(beside[via], 2)
        ),
    )


def random_weights(network: Network, like: Weights, luck: random.Random) -> dict[str, bytes]:
    def weight(turn: Turn) -> TurnWeight:
        roads = {"movement": turn.movement, "from_road": turn.from_road, "to_road": turn.to_road}
        return replace(like.turns[0], **roads, weight_s=luck.uniform(1, 60))

    by_site = itertools.groupby(network.turns, key=lambda turn: turn.site)
    return {site: wire.encode(replace(like, site=site, turns=tuple(map(weight, turns)))) for site, turns in by_site}


def beside_decisions(run: Recording, work: Callable[[], object]) -> tuple[float, float]:
    """The CPU seconds that `work` takes on another thread, and the longest that a decision is late meanwhile."""
    dispatcher = Dispatcher(lambda *message: True, time.time, Tuning())
    _, site_id, payload = run.reports[-1]
    report = msgspec.msgpack.decode(payload, type=Report)
    site = next(site for site in run.sites if site.id == site_id)
    announcement = Announcement(v=VERSION, boot=report.boot, revision=report.revision, site=site)
    dispatcher.receive(SITE, site_id, wire.encode(announcement))
    spent_s, late_s = [], []

    def timed() -> None:
        work()
        spent_s.append(time.thread_time())

    thread = threading.Thread(target=timed)
    due = time.perf_counter()
    thread.start()
    while thread.is_alive() or not late_s:
        dispatcher.receive(REPORT, site_id, wire.encode(replace(report, seq=report.seq + len(late_s))))
        dispatcher.answer()
        late_s.append(time.perf_counter() - due)
        due = time.perf_counter() + REPORT_EVERY_S
        time.sleep(REPORT_EVERY_S)
    if dispatcher.decisions != len(late_s):
        raise SystemExit(f"reports were dropped: {dispatcher.dropped}")
    return spent_s[0], max(late_s)


def weigh_all(store: Store, run: Recording, count: int) -> tuple[float, float]:
    """As `beside_decisions`, for one period of the analyst, once it knows every site."""
    layouts, now, members = [Layout(site) for site in run.sites], [0.0], {}
    for i, layout in zip(range(count), itertools.cycle(layouts)):
        members[f"copy-{i}"] = Member(layout, layout.revision)
    analyst = Analyst(store, members, lambda *message: True, lambda: now[0])

    def period() -> None:
        for _ in range(SHARDS):
            now[0] += PERIOD_S / SHARDS
            analyst()

    for until_s in (run.end_s - PERIOD_S, run.end_s):
        newest = {site: payload for at, site, payload in run.reports if at <= until_s}
        store.put_reports({name: (now[0], newest[member.layout.site.id]) for name, member in members.items()})
        figures = beside_decisions(run, period)
    return figures


def measure(store: Store, router: Router, run: Recording, seed: int) -> list[str]:
    network, graph, luck = router.network, router.graph, random.Random(seed)
    store.clear()
    weigh_s, weigh_late_s = weigh_all(store, run, len(network.junctions))
    like = next(iter(read_weights(store, range(SHARDS // 4)).values()))
    store.clear()
    store.put(WEIGHTS_TABLE, random_weights(network, like, luck))
    live = LiveCosts(network, store, "calibrated")
    began = time.perf_counter()
    costs = live.current()
    refresh_s = time.perf_counter() - began
    _, refresh_late_s = beside_decisions(run, live.refresh)

    pairs = [luck.sample(network.roads, 2) for _ in range(QUERIES)]
    router.route(pairs[0][0].id, pairs[0][1].id, costs, 0.0)  # compiles
    query_s, query_late_s = beside_decisions(run, lambda: [router.route(a.id, b.id, costs, 0.0) for a, b in pairs])
    ends = np.array([(graph.road_index[t.from_road], graph.road_index[t.to_road]) for t in network.turns], np.int32).T
    matrix = csr_array((graph.turn_s + graph.road_s[ends[1]] + costs.weight_s, tuple(ends)))
    began = time.thread_time()
    for start, _ in pairs:
        dijkstra(matrix, indices=graph.road_index[start.id], return_predecessors=True)
    scipy_s = time.thread_time() - began
    return [
        f"{query_s / QUERIES * 1000:.2f}",
        f"{query_s / scipy_s:.2f}",
        f"{refresh_s:.2f}",
        f"{weigh_s:.2f}",
        f"{weigh_s / len(network.junctions) / PERIOD_S * 1e6:.0f}",
        ", ".join(f"{late_s * 1000:.0f}" for late_s in (query_late_s, refresh_late_s, weigh_late_s)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--side", type=int, default=100, help="intersections along each side of the grid")
    given = parser.parse_args()
    router = Router(grid(given.side))
    print("| sites like | seed | query, ms | of SciPy's | router's refresh, s | analyst's period, CPU s ", end="")
    print("| for each report, µs | latest decision beside queries, refresh, analyst, ms |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder, embedded_redis(Path(folder)) as server:
        for config, seed in itertools.product(given.configs, given.seeds):
            cells = measure(Store(server.url, "speed"), router, record(config, Settings(seed=seed), WARM_UP_S), seed)
            print(f"| {config.stem} | {seed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
