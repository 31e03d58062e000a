"""Writes a panel as a picture and as a table."""

import csv
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from traffic_emulator.slots.panels import Panel, Point

# Okabe and Ito's colours, which stay apart for the colour-blind. Shape and dash tell series apart in grey too.
STYLES = (
    ("#0072B2", "o", "-"),
    ("#D55E00", "s", "--"),
    ("#009E73", "^", "-."),
    ("#CC79A7", "D", ":"),
    ("#000000", "v", "-"),
)
# Keeps the highest marker clear of the frame once the axis starts at 0.
HEADROOM = 1.05
COLUMNS = ("series", "x", "formula", "simulation", "simulation_margin_95", "route")


def write_table(panel: Panel, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        for point in panel.points:
            numbers = (point.x, point.formula, *(point.simulation or (None, None)))
            writer.writerow([point.series, *("" if each is None else f"{each:.6g}" for each in numbers), point.route])


def write_picture(panel: Panel, path: Path) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    formula, simulation = figure.subplots(1, 2, sharex=True, sharey=True)
    figure.suptitle(f"Figure {panel.figure}. {panel.title}", fontweight="bold")
    names = dict.fromkeys(point.series for point in panel.points)
    for name, style in zip(names, STYLES, strict=False):
        _draw_series(formula, simulation, [point for point in panel.points if point.series == name], *style)
    for axes, title in ((formula, "Formula"), (simulation, "Simulation, with 95% confidence intervals")):
        axes.set(title=title, xlabel=panel.x_label)
        axes.grid(alpha=0.3)
        axes.tick_params(labelleft=True)
    formula.set_ylabel(panel.y_label + (", log scale" if panel.logarithmic else ""))
    if panel.logarithmic:
        formula.set_yscale("log")
        formula.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    else:
        formula.set_ylim(0, formula.get_ylim()[1] * HEADROOM)
    figure.legend(*formula.get_legend_handles_labels(), loc="outside lower center", ncols=len(names), handlelength=4)
    figure.savefig(path, dpi=120)


def _draw_series(formula: Axes, simulation: Axes, points: list[Point], colour: str, marker: str, dash: str) -> None:
    # Hollow squares leave the first series' dots in sight where two series coincide.
    look: dict[str, str | int] = {"color": colour, "marker": marker, "linestyle": dash}
    if marker == "s":
        look |= {"markerfacecolor": "none", "markersize": 9}
    computed = {point.x: point.formula for point in points if point.formula is not None}
    measured = {point.x: point.simulation for point in points if point.simulation}
    (line,) = formula.plot(list(computed), list(computed.values()), label=points[0].series)
    bars = simulation.errorbar(
        list(measured),
        [estimate.mean for estimate in measured.values()],
        [estimate.margin for estimate in measured.values()],
        ecolor=colour,
        elinewidth=1,
        capsize=3,
    )
    line.set(**look)
    bars.lines[0].set(**look)
