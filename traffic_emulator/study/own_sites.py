"""Site files that the user supplies may differ from the programme on purpose, so there a difference is a warning."""

from collections import defaultdict

from msgspec.structs import replace

from traffic_emulator.audit.against_programme import PREFIX
from traffic_emulator.study.summary import Run


def excuse_differences(runs: list[Run]) -> tuple[list[Run], list[str]]:
    """The runs with only the breaches of their own site files, and a warning for each site that had others."""
    differing = defaultdict[str, set[str]](set)
    excused = []
    for run in runs:
        breaches = defaultdict[str, dict[str, int]](dict)
        for site, kinds in run.breaches.items():
            for kind, count in kinds.items():
                if kind.startswith(PREFIX):
                    differing[site].add(kind.removeprefix(PREFIX).replace("_", " "))
                else:
                    breaches[site][kind] = count
        excused.append(replace(run, breaches=dict(breaches)))
    return excused, [
        f'The site file of "{site}" allows what the scenario\'s own programme does not: {", ".join(sorted(kinds))}. '
        "Unless that is meant, import it again."
        for site, kinds in differing.items()
    ]
