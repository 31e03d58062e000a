"""One `clearlane emulate`, from the user's files to the summary."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version

import msgspec
import typer

from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import check_together, load_network, load_sites
from traffic_core.street.network import Network
from traffic_emulator.audit import audit_sumo
from traffic_emulator.loop.emulation import Emulation, Servers, servers
from traffic_emulator.peers.runs import PeerRun, PeerRuns
from traffic_emulator.settings import Settings
from traffic_emulator.streets.street import Street
from traffic_emulator.streets.sumo.options import LIGHTS_FILE, require_sumo
from traffic_emulator.study.job import REPORT_FILE, SUMMARY_FILE, WORK_FOLDER, Job
from traffic_emulator.study.scoring import score_run
from traffic_emulator.study.summary import OURS, SUMMARY_FORMAT, BlockedLane, Operation, Run, Summary, warnings
from traffic_import.opening import open_scenario
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import Imported, import_scenario

log = logging.getLogger(__name__)

BLOCKED_LANES_KEPT = 100


def emulate(job: Job) -> tuple[Summary, Imported]:
    """Run every seed with its peers beside it, and write SUMO's files and the summary."""
    scenario, imported = prepare(job)
    peer_runs = [PeerRun(peer, seed, job.folder(seed, peer)) for seed in job.seeds for peer in job.peers]
    with PeerRuns(scenario, peer_runs) as peers:
        peers.tend()
        with servers(job.out / WORK_FOLDER, job.broker_url, job.redis_url) as using:
            operations = {seed: _drive_sumo(job, scenario, imported, seed, using, peers.tend) for seed in job.seeds}
        peers.finish()
    compared = replace(job, peers=tuple(peer for peer in job.peers if peer not in peers.failures))
    runs = [_judge(compared, imported, seed, operation) for seed, operation in operations.items()]
    failed = [f"The {peer} peer failed, and is left out: {why}" for peer, why in peers.failures.items()]
    summary = Summary(
        format=SUMMARY_FORMAT,
        scenario=scenario.name,
        generated=scenario.generated,
        duration_s=scenario.end_s - scenario.begin_s,
        command=job.command(),
        versions={"clearlane": version("clearlane"), "sumo": version("libsumo")},
        settings=job.settings,
        driven=[site.id for site in imported.sites],
        undriven=imported.network.undriven,
        notes=imported.notes,
        warnings=[*warnings(runs, job.settings, len(imported.sites)), *failed],
        runs=runs,
    )
    (job.out / SUMMARY_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(summary), indent=1) + b"\n")
    return summary, imported


def prepare(job: Job) -> tuple[Scenario, Imported]:
    """The scenario as it will run, and the sites that will drive its signals."""
    require_sumo()
    job.refuse_to_overwrite_inputs()
    scenario = open_scenario(job.scenario, job.out / WORK_FOLDER, seed=job.settings.seed, counts=job.counts)
    if job.duration_s is not None:
        if job.duration_s > (period_s := scenario.end_s - scenario.begin_s):
            raise ClearlaneError(f"--duration can only shorten a run, and {job.scenario} lasts {period_s:g} s")
        scenario = replace(scenario, end_s=scenario.begin_s + job.duration_s)
    imported = _sites(job, scenario)
    for name in (SUMMARY_FILE, REPORT_FILE):  # if this run fails, an earlier one's must not pass for its own
        (job.out / name).unlink(missing_ok=True)
    for signal, reason in imported.network.undriven.items():
        log.info('signal "%s" stays on its own programme: %s', signal, reason)
    return scenario, imported


def drive(
    job: Job, street: Street, network: Network | None, settings: Settings, using: Servers, tick: Callable[[], object]
) -> Operation:
    """Run the whole loop on any street, to that street's end. `tick` is called each second."""
    emulation = Emulation(street, network, settings, using, own_controller=job.own_controller, tuning=job.tuning)
    each_second = [tick]
    if settings.guided and network is not None:
        from traffic_emulator.loop.guidance import Guide  # it loads SUMO

        each_second.append(Guide(emulation, network, using.broker).step)
    with _http(emulation, job.port), _progress(job, street, settings.seed) as advance:
        emulation.run(lambda: [task() for task in (*each_second, advance)])
    lanes = [
        BlockedLane(site=site.id, lane=site.lanes[line.lane].id, blocked_s=int(line.blocked_s), passed=line.passed)
        for site, agent in zip(street.sites, emulation.agents, strict=True)
        for line in agent.lines.lines
        if line.blocked_s
    ]
    return Operation(
        mode_seconds=dict(emulation.mode_seconds),
        unanswered=emulation.unanswered,
        blocked_lanes=sorted(lanes, key=lambda lane: -lane.blocked_s)[:BLOCKED_LANES_KEPT],
    )


def _sites(job: Job, scenario: Scenario) -> Imported:
    imported = import_scenario(scenario)
    if job.network is None:
        return imported
    network, sites = load_network(job.network), load_sites(job.network)
    check_together(network, sites, job.network)
    signals = {site.sumo_signal for site in imported.sites} | imported.network.undriven.keys()
    for site in sites:
        if site.sumo_signal not in signals:
            raise ClearlaneError(
                f'{job.network}: site "{site.id}" has sumo_signal "{site.sumo_signal}", which is no free signal of '
                f"{job.scenario}; make the folder from that file with `clearlane import`"
            )
        signals.remove(site.sumo_signal)
    undriven = {signal: network.undriven.get(signal, "it has no site file") for signal in sorted(signals)}
    return Imported(msgspec.structs.replace(network, undriven=undriven), sites, [])


def _drive_sumo(
    job: Job, scenario: Scenario, imported: Imported, seed: int, using: Servers, tick: Callable[[], object]
) -> Operation:
    from traffic_emulator.streets.sumo.street import SumoStreet  # only once `require_sumo` has passed

    settings = replace(job.settings, seed=seed)
    with SumoStreet(scenario, imported.sites, settings, job.folder(seed)) as street:
        return drive(job, street, imported.network, settings, using, tick)


def _judge(job: Job, imported: Imported, seed: int, operation: Operation) -> Run:
    network, sites, _ = imported
    folders = {OURS: job.folder(seed)} | {str(peer): job.folder(seed, peer) for peer in job.peers}
    audits = audit_sumo(sites, job.folder(seed) / LIGHTS_FILE) if sites else {}
    return Run(
        seed=seed,
        scores={plan: score_run(folder, network, sites) for plan, folder in folders.items()},
        breaches={site: dict(kinds) for site, kinds in audits.items() if kinds},
        operation=operation,
    )


@contextmanager
def _http(emulation: Emulation, port: int | None) -> Iterator[None]:
    if port is None or emulation.controller is None:
        yield
        return
    from cloud_controller.web.app import create_app, serving  # slow to load, and seldom wanted

    with serving(create_app(emulation.controller), port=port) as url:
        log.info("live map: %s", url)
        yield


@contextmanager
def _progress(job: Job, street: Street, seed: int) -> Iterator[Callable[[], None]]:
    hidden = job.quiet or not sys.stderr.isatty()
    seconds = math.ceil(street.end_s - street.now)
    with typer.progressbar(length=seconds, label=f"Seed {seed}", file=sys.stderr, hidden=hidden) as bar:
        yield lambda: bar.update(1)
