"""clearlane paper"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the pictures and tables go.")],
    slots: Annotated[
        int, typer.Option(min=1000, help="Each point is simulated for 2 to 10 times this many slots.")
    ] = 25_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same figures.")] = 1,
) -> None:
    """Redraw the paper's figures from formulas and simulation.

    Writes the eight panels of figures 7, 8, 10 and 11 of Zhou and Seferoglu, "Blocking Avoidance in
    Transportation Systems", each as PNG and CSV.

    Example: clearlane paper --out figures
    """
    from traffic_emulator.slots.panels import panels

    out.mkdir(parents=True, exist_ok=True)
    with _font_cache_in(out):
        from traffic_emulator.slots.figures import write_picture, write_table

        for panel in panels(slots, seed):
            picture = out / f"figure-{panel.figure}.png"
            write_picture(panel, picture)
            write_table(panel, picture.with_suffix(".csv"))
            print(f"{picture} and .csv  {panel.title}", flush=True)


@contextmanager
def _font_cache_in(directory: Path) -> Iterator[None]:
    """Matplotlib writes a list of fonts when it is imported, by default in the user's home."""
    before = os.environ.get("MPLCONFIGDIR")
    with TemporaryDirectory(dir=directory) as cache:
        os.environ["MPLCONFIGDIR"] = cache
        logging.getLogger("matplotlib").setLevel(logging.WARNING)
        try:
            yield
        finally:
            if before is None:
                del os.environ["MPLCONFIGDIR"]
            else:
                os.environ["MPLCONFIGDIR"] = before
