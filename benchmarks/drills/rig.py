"""A whole fleet in separate processes: the cloud, a SUMO street, and agents whose links pass through proxies."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.drills.cloud import LOOK_EVERY_S, Cloud, Command
from benchmarks.drills.proxy import Proxy
from benchmarks.drills.watch import Watch
from traffic_core.files.network_file import SITES_FOLDER, site_paths
from traffic_emulator.servers.embedded import HOST, free_port
from traffic_emulator.streets.server.status import STATUS_FILE, Status, read_status
from traffic_emulator.towns.grids import build_grid

TRAFFIC_S = 900  # then the street begins again


class Rig:
    """One agent, `lone`, has a process and a proxy to itself. The others, the `crowd`, share one of each."""

    def __init__(self, stack: ExitStack, folder: Path, sites: int, replicas: int, block_m: float = 200.0) -> None:
        self.cloud, self.watch, self._town = Cloud(stack, folder, replicas), Watch(), folder / "town"
        self.first_mb: dict[str, float] = {}
        self.peak_mb: dict[str, float] = {}
        self._weighed_at = -math.inf
        rows, port = math.isqrt(sites), free_port()
        grid = build_grid(folder / "grid", math.ceil(sites / rows), rows, duration_s=TRAFFIC_S, block_m=block_m)
        self.street = Command("street", folder, "street", grid, "--out", self._town, "--port", port)
        stack.callback(self.street.kill)
        self.street.wait_until((self._town / STATUS_FILE).exists)
        self.site_files = site_paths(self._town / SITES_FOLDER)
        self.sites = [path.stem for path in self.site_files]
        self.lone_site = self.sites[0]

        def start(name: str, files: list[Path]) -> tuple[Proxy, Command]:
            proxy = stack.enter_context(Proxy(self.cloud.broker.port, self.watch.hear))
            flags = ("--broker", proxy.url, "--street", f"{HOST}:{port}", "--state", folder / "state", "--port", 0)
            agents = Command(name, folder, "edge", *files, *flags)
            stack.callback(agents.kill)
            return proxy, agents

        self.lone_link, self.lone = start("lone-agent", self.site_files[:1])
        self.crowd_link, self.crowd = start("other-agents", self.site_files[1:])
        self.lone.wait_until(lambda: self.in_cloud(0.0, self.sites[:1]))
        self.crowd.wait_until(lambda: self.in_cloud(0.0) and all(s.driven for s in self.status().signals.values()))

    def status(self) -> Status:
        return read_status(self._town)

    def breaches(self) -> Counter[str]:
        return sum((Counter(signal.breaches) for signal in self.status().signals.values()), Counter())

    def passed(self) -> int:
        return sum(signal.passed for signal in self.status().signals.values())

    def in_cloud(self, since: float, sites: Iterable[str] | None = None) -> bool:
        return all(self.watch.in_cloud(site, since) for site in sites or self.sites)

    def time_until(self, condition: Callable[[], object], timeout_s: float, since: float | None = None) -> float:
        """The seconds from `since`, or from now, until `condition` holds; infinity if it does not in time."""
        since = time.monotonic() if since is None else since
        while not condition():
            if time.monotonic() - since > timeout_s:
                return math.inf
            self._weigh()
            time.sleep(LOOK_EVERY_S)
        return time.monotonic() - since

    def wait(self, seconds: float) -> None:
        self.time_until(lambda: False, seconds)

    def _weigh(self) -> None:
        if time.monotonic() - self._weighed_at >= 1.0:
            self._weighed_at = time.monotonic()
            with suppress(psutil.Error):
                for name, process in self.cloud.processes(self.street, self.lone, self.crowd).items():
                    memory_mb = process.memory_info().rss / 1e6
                    self.first_mb.setdefault(name, memory_mb)
                    self.peak_mb[name] = max(self.peak_mb.get(name, 0.0), memory_mb)
