"""One `clearlane emulate`, from the user's files to the summary."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import product

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import check_together, load_network, load_sites
from traffic_core.messaging.allowance import excess
from traffic_emulator.audit.sumo_record import audit_sumo
from traffic_emulator.peers.plans import Peer, left_alone
from traffic_emulator.streets.sumo.options import LIGHTS_FILE, require_sumo
from traffic_emulator.study.drive import cloud_for, drive
from traffic_emulator.study.job import REPORT_FILE, SUMMARY_FILE, Job
from traffic_emulator.study.own_sites import excuse_differences
from traffic_emulator.study.place import place_name
from traffic_emulator.study.scoring import Score, score_run
from traffic_emulator.study.side_by_side import Task, side_by_side
from traffic_emulator.study.summary import OURS, SUMMARY_FORMAT, Run, Summary, warnings
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import Imported, import_scenario

log = logging.getLogger(__name__)


def emulate(job: Job) -> tuple[Summary, Imported]:
    """Run every seed with its peers beside it, and write SUMO's files and the summary."""
    scenario, imported = prepare(job)
    runs, failures = _run_all(job, scenario, imported)
    troubles = [f"The {peer} peer failed, and is left out: {why}" for peer, why in failures.items()]
    troubles += [
        f'The controller leaves "{site.id}" to local control: it has {too_large}.'
        for site in imported.sites
        if (too_large := excess(site))
    ]
    runs, differences = excuse_differences(runs) if job.network else (runs, [])
    troubles += left_alone(scenario, job.peers)
    summary = Summary(
        format=SUMMARY_FORMAT,
        scenario=scenario.name,
        place=place_name(scenario, imported.network),
        generated=scenario.generated,
        duration_s=scenario.end_s - scenario.begin_s,
        command=job.command(),
        versions={"clearlane": version("clearlane"), "sumo": version("libsumo")},
        settings=job.settings,
        driven=[site.id for site in imported.sites],
        undriven=imported.network.undriven,
        notes=imported.notes,
        warnings=[*warnings(runs, job.settings, len(imported.sites)), *troubles, *differences],
        runs=runs,
        external_controller=not job.own_controller,
        made_up_plan=scenario.made_up_plan,
    )
    (job.out / SUMMARY_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(summary), indent=1) + b"\n")
    return summary, imported


def prepare(job: Job) -> tuple[Scenario, Imported]:
    """The scenario as it will run, and the sites that will drive its signals."""
    job.refuse_to_overwrite_inputs()
    scenario = job.open_scenario()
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
    return Imported(msgspec.structs.replace(network, undriven=undriven), sites, list(scenario.notes))


def _run_all(job: Job, scenario: Scenario, imported: Imported) -> tuple[list[Run], dict[Peer, str]]:
    """Each seed's run with its peers' scores, and why any peer is left out."""
    seconds = math.ceil(scenario.end_s - scenario.begin_s)
    tasks: dict[tuple[int, Peer | None], Task[Run | Score]] = {}
    for seed in job.seeds:  # the longest first
        work = partial(_run_ours, job, scenario, imported, seed)
        tasks[seed, None] = Task(f"seed {seed}", work, seconds, exclusive=job.shares_servers)
    for seed, peer in product(job.seeds, job.peers):
        tasks[seed, peer] = Task(f"the {peer} peer", partial(score_peer, job, scenario, imported, seed, peer), seconds)
    if job.seed_count > 1 and job.own_controller:
        from cloud_controller.planner.planner import compile_kernel

        require_sumo()  # both once, for all the processes
        compile_kernel()
    ours: dict[int, Run] = {}
    scores: dict[tuple[int, Peer], Score] = {}
    failures: dict[Peer, str] = {}
    with closing(side_by_side(tasks, quiet=job.quiet)) as outcomes:
        for (seed, whose), outcome in outcomes:
            match whose, outcome:
                case None, Run():
                    ours[seed] = outcome
                case None, ClearlaneError():
                    raise outcome
                case str(), Score():
                    scores[seed, whose] = outcome
                case str(), _:
                    failures[whose] = str(outcome)
    compared = [peer for peer in job.peers if peer not in failures]
    for seed, peer in product(job.seeds, compared):
        ours[seed].scores[peer] = scores[seed, peer]
    return [ours[seed] for seed in job.seeds], {peer: failures[peer] for peer in job.peers if peer in failures}


def _run_ours(job: Job, scenario: Scenario, imported: Imported, seed: int, each_second: Callable[[], None]) -> Run:
    (network, sites, _), settings, folder = imported, replace(job.settings, seed=seed), job.folder(seed)
    with cloud_for(job, network, job.work_folder(seed)) as cloud:
        require_sumo()  # while the controller loads
        from traffic_emulator.streets.sumo.street import SumoStreet

        with SumoStreet(scenario, sites, settings, folder) as street:
            operation = drive(street, network, settings, cloud, each_second)
    audits = audit_sumo(scenario, sites, folder / LIGHTS_FILE) if sites else {}
    return Run(
        seed=seed,
        scores={OURS: score_run(folder, scenario, network, sites)},
        breaches={site: dict(kinds) for site, kinds in audits.items() if kinds},
        operation=operation,
    )


def score_peer(
    job: Job, scenario: Scenario, imported: Imported, seed: int, peer: Peer, each_second: Callable[[], None]
) -> Score:
    """Run a peer in this process, which is of no use afterwards."""
    require_sumo()
    from traffic_emulator.peers.run import run_peer

    run_peer(scenario, peer, seed, job.folder(seed, peer), each_second)
    return score_run(job.folder(seed, peer), scenario, imported.network, imported.sites)
