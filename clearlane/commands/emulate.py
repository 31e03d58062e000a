"""`clearlane emulate`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clearlane.options import number_option
from traffic_core.errors import ClearlaneError
from traffic_emulator.settings import Settings
from traffic_import.scenario import Side

if TYPE_CHECKING:
    from traffic_emulator.study.job import Job

MAX_SEEDS = 1000
MAX_SEED = 2**31 - 1 - MAX_SEEDS  # SUMO's seeds are 32-bit
MAX_LATENCY_S = 60
MAX_SPEED = 1000
SLOWEST_SPEED = 0.01
SUMO_ONLY = (
    "scenario", "sensing", "latency", "guided", "seeds", "compare", "network", "counts", "false_intentions", "missed",
    "drive_on", "only", "hour", "priority",
)  # fmt: skip


class Street(StrEnum):
    SUMO = "sumo"
    SLOTS = "slots"


class Sensing(StrEnum):
    ZONE = "zone"
    LOOPS = "loops"
    ADVANCE = "advance"
    INSTALLED = "installed"


class Policy(StrEnum):
    CLOUD = "cloud"
    LOCAL = "local"
    FIXED = "fixed"


DriveOn = Annotated[
    Side | None, typer.Option(help="For a map: the side of the road. By default, that of the place where it lies.")
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Keep this street or intersection number, with its side streets. Repeatable."),
]
Hour = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="Take the counts' hour that begins then, and not their peak.")
]


def check_hour(hour: str | None, counts: Path | None) -> None:
    if hour and not counts:
        raise ClearlaneError("--hour chooses among counts, so it needs --counts")


def _share(text: str) -> Any:
    return number_option("P", 0, 1, f"Share of {text}.")


def command(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and all other output.")],
    scenario: Annotated[
        Path | None,
        typer.Argument(help="A .sumocfg or a Synchro UTDF export; or, with generated traffic, a .net.xml or a map."),
    ] = None,
    street: Annotated[
        Street, typer.Option(help="slots: the paper's own model on its diamond, in place of a scenario.")
    ] = Street.SUMO,
    share: Annotated[float, _share("vehicles that tell their intention")] = Settings.share,
    sensing: Annotated[
        Sensing,
        typer.Option(
            help="zone: cameras or radar see 150 m. loops: only loops at the stop line. advance: those, and loops some "
            "seconds before it. installed: the detectors that a UTDF export or your site files list."
        ),
    ] = Sensing.ZONE,
    latency: Annotated[
        float, number_option("S", 0, MAX_LATENCY_S, "Seconds from a report until its decision takes effect.")
    ] = Settings.latency_s,
    guided: Annotated[float, _share("vehicles that follow our routes")] = 0.0,
    policy: Annotated[Policy, typer.Option(help="The mode that the agents are set to.")] = Policy.CLOUD,
    priority: Annotated[
        bool, typer.Option("--priority", help="Buses, trams and emergency vehicles ask for priority, and get it.")
    ] = False,
    seed: Annotated[int, number_option("N", 0, MAX_SEED, "The same seed gives the same figures.")] = Settings.seed,
    seeds: Annotated[int, number_option("N", 1, MAX_SEEDS, "Run this many seeds, and give confidence intervals.")] = 1,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also run other adaptive controllers, tuned and untuned.")
    ] = False,
    duration: Annotated[
        int | None, typer.Option(min=1, metavar="S", help="Run only the first S seconds; on the slots street, S slots.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Use these site files, from `clearlane import` and your edits.")
    ] = None,
    counts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit generated traffic to turning counts in CSV or .xlsx.")
    ] = None,
    hour: Hour = None,
    only: Only = None,
    drive_on: DriveOn = None,
    false_intentions: Annotated[float, _share("intentions that name the wrong turn")] = 0.0,
    missed: Annotated[float, _share("vehicles that a junction's sensors miss")] = 0.0,
    lost: Annotated[float, _share("reports, and of decisions, that never arrive")] = 0.0,
    speed: Annotated[
        float | None,
        number_option(
            "X", SLOWEST_SPEED, MAX_SPEED, "Keep to X times real time, instead of running as fast as possible."
        ),
    ] = None,
    port: Annotated[
        int | None, number_option("N", 1, 65535, "Serve the live map and /metrics on this loopback port.")
    ] = None,
    direct: Annotated[
        bool, typer.Option("--direct", help="Use no broker and no Redis: the same figures, sooner.")
    ] = False,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Use this broker, not an embedded one.")] = None,
    redis: Annotated[str | None, typer.Option(metavar="URL", help="Use this Redis, not an embedded one.")] = None,
    external_controller: Annotated[
        bool,
        typer.Option("--external-controller", help="Leave decisions to whatever controls the fleet `emulation`."),
    ] = False,
) -> None:
    """Try a town's signals in SUMO, beside their own plan.

    The real agents and controller run, over a real broker and Redis. A safety breach gives exit status 1.

    Example: clearlane emulate town.osm --out runs/town --compare
    """
    need_servers = {
        "--broker": broker, "--redis": redis, "--external-controller": external_controller, "--port": port,
        "--guided": guided, "--street slots": street is Street.SLOTS,
    }  # fmt: skip
    if direct and (refused := [flag for flag, given in need_servers.items() if given]):
        raise ClearlaneError(f"--direct has no broker and no Redis, so it takes no {', '.join(refused)}")
    check_hour(hour, counts)
    if external_controller and (port or not broker):
        raise ClearlaneError("--external-controller needs that controller's --broker, and takes no --port")
    if street is Street.SLOTS:
        given = [name for name in SUMO_ONLY if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"]
        if given:
            flags = (name if name == "scenario" else f"--{name.replace('_', '-')}" for name in given)
            raise ClearlaneError(f"--street slots takes no {', '.join(flags)}")
    elif scenario is None:
        raise ClearlaneError("name a scenario, as in: clearlane emulate town.osm --out runs/town")

    from traffic_emulator.peers.plans import PEERS
    from traffic_emulator.study.job import Job, usual_peers

    settings = Settings(
        share=share, sensing=sensing.value, latency_s=latency, guided=guided, seed=seed, policy=policy.value,
        false_intentions=false_intentions, missed=missed, lost=lost, speed=speed or 0.0, priority=priority,
    )  # fmt: skip
    job = Job(
        scenario=scenario or Path(), out=out, settings=settings, seed_count=seeds,
        peers=PEERS if compare else usual_peers(scenario or Path()), duration_s=duration, network=network,
        counts=counts, hour=hour, only=tuple(only or ()), drive_on=drive_on,
        direct=direct, broker_url=broker, redis_url=redis, own_controller=not external_controller, port=port,
    )  # fmt: skip
    if street is Street.SLOTS:
        from traffic_emulator.study import slot_run

        print(*slot_run.closing_lines(slot_run.emulate_slots(job)), sep="\n")
    else:
        _run_and_report(job)


def _run_and_report(job: "Job") -> None:
    from traffic_emulator.study.job import REPORT_FILE
    from traffic_emulator.study.report.page import compiled_templates, write_report
    from traffic_emulator.study.report.terminal import closing_lines
    from traffic_emulator.study.run import emulate

    summary, imported = emulate(job, when_idle=compiled_templates)
    write_report(job.out / REPORT_FILE, summary, imported.network, imported.sites)
    print(*closing_lines(summary), f"Report: {job.out / REPORT_FILE}", sep="\n")
    if summary.breaches:
        raise ClearlaneError(
            f"the lights broke a safety rule {summary.breaches.total():,} times; do not use this result"
        )
