"""Explores every state of the guard and of the steering on small sites: python -m proofs.explore [CASE ...]"""

import argparse
import gc
import sys
import time
from functools import partial

from msgspec.structs import replace

from edge_agent.control import guard
from tests.support.exploration.guard_model import GuardModel
from tests.support.exploration.search import Breach, explore
from tests.support.exploration.small_cabinets import STEERED
from tests.support.exploration.small_sites import GUARDED, endless

WALK_AGAIN_S = 3.0  # shortened like the sites' own times: each of its seconds multiplies the states

CASES = {f"lamps: {name}": partial(GuardModel, site, waits=False) for name, site in GUARDED.items()}
CASES |= {
    f"waits: {name}": partial(GuardModel, replace(site, stages=endless(site.stages)), calm=len(site.groups) > 2)
    for name, site in GUARDED.items()
}
CASES |= {f"cabinet: {name}": model for name, model in STEERED.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"by default all: {'; '.join(CASES)}")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no case is called {min(unknown)!r}; --help lists them")
    gc.disable()  # millions of tuples, and no cycles among them
    guard.WALK_AGAIN_S, failed = WALK_AGAIN_S, False
    for name in names:
        began, model = time.process_time(), CASES[name]()
        try:
            found = explore(model)
        except Breach as breach:
            failed = True
            print(f"{name}: BROKEN: {breach}", flush=True)
            continue
        waits = f", longest wait {max(found.waits_s.values())} s of {model.max_wait_s:g} s" if found.waits_s else ""
        took_s = time.process_time() - began
        print(f"{name}: {found.states:,} states, {found.moves:,} moves{waits} (took {took_s:.0f} s)", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
