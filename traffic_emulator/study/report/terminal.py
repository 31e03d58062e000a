"""The closing summary."""

from collections.abc import Iterator

from traffic_emulator.study.report.figures import HEADLINES, PLAN_NAMES, TRIP_COUNTS, figure, verdict
from traffic_emulator.study.summary import Summary


def closing_lines(summary: Summary) -> Iterator[str]:
    signals = len(summary.driven) + len(summary.undriven)
    seeds = f", mean of {len(summary.runs)} seeds with 95% intervals" if len(summary.runs) > 1 else ""
    yield f"{summary.scenario}: {len(summary.driven)} of {signals} signals driven for {summary.duration_s:g} s{seeds}"
    if summary.generated:
        yield summary.generated
    yield ""
    yield from _table(summary)
    yield ""
    yield from verdict(summary)
    yield from (f"warning: {warning}" for warning in summary.warnings)
    for (site, kind), count in summary.breaches.items():
        yield f"SAFETY BREACH at {site}: {kind.replace('_', ' ')}, {count:,} times"
    if summary.driven and not summary.breaches:
        yield "Safety audit: no breach."


def _table(summary: Summary) -> Iterator[str]:
    rows = [["", *(PLAN_NAMES[plan] for plan in summary.plans)]]
    for measure in (*HEADLINES, *TRIP_COUNTS):
        name = f"{measure.name} ({measure.unit})" if measure.unit else measure.name
        rows.append([name, *(figure(summary, plan, measure).text(measure.decimals) for plan in summary.plans)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
