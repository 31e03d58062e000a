"""Finds and runs the programs of the eclipse-sumo wheel."""

import subprocess
from pathlib import Path

import sumo  # also points SUMO_HOME and PROJ at the wheel's data, unless the user has set them

from traffic_core.errors import ClearlaneError

SUMO_HOME = Path(sumo.SUMO_HOME)
MAX_ERROR_LINES = 5
DEBIAN_PACKAGES = "libgl1 libx11-6 libxext6 libxrender1 libatomic1"


def cannot_load(cause: object) -> ClearlaneError:
    """SUMO's wheels link against graphics libraries that servers and slim containers lack."""
    return ClearlaneError(f"SUMO cannot load ({cause}); on Debian or Ubuntu: sudo apt-get install {DEBIAN_PACKAGES}")


def run_tool(name: str, *arguments: str | Path, folder: Path | None = None) -> str:
    """Run a program such as netconvert in `folder`, and return what it printed."""
    done = subprocess.run(
        [SUMO_HOME / "bin" / name, *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if "error while loading shared libraries" in done.stderr:
        raise cannot_load(done.stderr.strip())
    if done.returncode:
        lines = [line for line in done.stderr.splitlines() if line and not line.startswith(("Warning", "Quitting"))]
        raise ClearlaneError(f"{name} failed: {' '.join(lines[:MAX_ERROR_LINES]) or f'status {done.returncode}'}")
    return done.stdout
