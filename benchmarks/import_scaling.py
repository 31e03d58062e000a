"""How the import's time and memory grow at ten times the size. Linear growth gives ratios near 10.

python benchmarks/import_scaling.py
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

from traffic_core.files.network_file import save_network
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_network
from traffic_import.sumo.importer import import_scenario

GRIDS = ((10, 10), (25, 40))
REPEATS = 3


def import_once(net_file: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        network, sites, _ = import_scenario(open_network(net_file, Path(folder)))
        save_network(Path(folder), network, sites)
        return time.process_time() - started


def measure(columns: int, rows: int) -> tuple[float, float]:
    """CPU seconds, and the peak megabytes allocated."""
    with tempfile.TemporaryDirectory() as folder:
        net_file = build_grid(Path(folder), columns, rows, duration_s=60, bays=True).with_suffix(".net.xml")
        cpu_s = min(import_once(net_file) for _ in range(REPEATS))
        tracemalloc.start()  # in a run of its own, since tracing is slow
        import_once(net_file)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    print(f"{columns * rows:5} signals: {cpu_s:6.2f} s, {peak_mb:6.1f} MB")
    return cpu_s, peak_mb


if __name__ == "__main__":
    (small_s, small_mb), (large_s, large_mb) = (measure(*grid) for grid in GRIDS)
    print(f"at ten times the size: time x{large_s / small_s:.1f}, memory x{large_mb / small_mb:.1f}")
