"""One run of our own control, scored and audited."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from traffic_emulator.audit.sumo_record import audit_sumo
from traffic_emulator.child_process import Child
from traffic_emulator.streets.sumo.approaches import read_street_plan
from traffic_emulator.streets.sumo.options import LIGHTS_FILE, require_sumo
from traffic_emulator.study.drive import cloud_for, drive
from traffic_emulator.study.job import Job
from traffic_emulator.study.scoring import score_run
from traffic_emulator.study.summary import NO_PRIORITY, OURS, Run
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import Imported


def run_ours(job: Job, scenario: Scenario, imported: Imported, seed: int, each_second: Callable[[], None]) -> Run:
    return _run(job, scenario, imported, seed, None, each_second)


def run_without_priority(
    job: Job, scenario: Scenario, imported: Imported, seed: int, each_second: Callable[[], None]
) -> Run:
    """Nobody watches this run, so it does without the servers and the wall clock wherever that changes no figure."""
    job = replace(job, settings=replace(job.settings, priority=False))
    if job.own_controller:
        unwatched = replace(job.settings, speed=0.0)
        job = replace(job, settings=unwatched, direct=not unwatched.guided, port=None, broker_url=None, redis_url=None)
    return _run(job, scenario, imported, seed, NO_PRIORITY, each_second)


def _run(
    job: Job, scenario: Scenario, imported: Imported, seed: int, name: str | None, each_second: Callable[[], None]
) -> Run:
    (network, sites, _), settings, folder = imported, replace(job.settings, seed=seed), job.folder(seed, name)
    with cloud_for(job, network, job.work_folder(seed) / (name or "")) as cloud:
        require_sumo()  # while the controller loads
        from traffic_emulator.streets.sumo.street import SumoStreet

        with SumoStreet(scenario, sites, settings, folder) as street:
            operation = drive(street, network, settings, cloud, each_second)
    net = read_street_plan(scenario.net_file).net
    auditor = Child("the audit", lambda _: audit_sumo(scenario, sites, folder / LIGHTS_FILE, net) if sites else {})
    try:  # the controller's core is free by now
        score = score_run(folder, scenario, network, sites)
        audits: dict[str, Counter[str]] = auditor.receive()
    finally:
        auditor.kill()
    return Run(
        seed=seed,
        scores={OURS: score},
        breaches={site: dict(kinds) for site, kinds in audits.items() if kinds},
        operation=operation,
    )
