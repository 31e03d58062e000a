"""Runs `clearlane edge` for up to N sites that no other container has taken: `start_agents.py N`.

A container holds a lock on each of its site files for as long as it lives, so one that restarts finds them free.
"""

import fcntl
import os
import sys
from pathlib import Path

from traffic_core.files.network_file import site_paths

most, taken = int(sys.argv[1]), list[str]()
for path in site_paths(Path("/town/sites")):
    if len(taken) == most:
        break
    held = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(held)
    else:
        os.set_inheritable(held, True)
        taken.append(str(path))
if not taken:
    sys.exit("every site has an agent already; lower --scale agents, or CLEARLANE_AGENTS_EACH")
os.execvp("clearlane", ["clearlane", "edge", *taken, "--street", "street:8765"])
