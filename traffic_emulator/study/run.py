"""One `clearlane emulate`, from the user's files to the summary."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import check_together, load_network, load_sites
from traffic_core.messaging.allowance import excess
from traffic_emulator.peers.plans import Peer, left_alone, left_out
from traffic_emulator.study.job import REPORT_FILE, SUMMARY_FILE, Job
from traffic_emulator.study.own_sites import excuse_differences
from traffic_emulator.study.place import place_name
from traffic_emulator.study.rounds import Rounds
from traffic_emulator.study.summary import NO_PRIORITY, OURS, SUMMARY_FORMAT, Run, Summary, warnings
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import Imported, import_scenario

log = logging.getLogger(__name__)


def emulate(job: Job, when_idle: Callable[[], object] | None = None) -> tuple[Summary, Imported]:
    """Run every seed with its peers beside it, and write SUMO's files and the summary.

    `when_idle` may be called while a core is free, to get ahead with later work.
    """
    scenario, imported = prepare(job)
    unfit = left_out(scenario, job.peers)
    fit = tuple(peer for peer in job.peers if peer not in unfit)
    rounds = Rounds(replace(job, peers=fit), scenario, imported, when_idle)
    rounds.run()
    runs, failures = [_gathered(rounds, seed) for seed in job.seeds], rounds.failures
    troubles = [f"The {peer} peer failed, and is left out: {failures[peer]}" for peer in job.peers if peer in failures]
    troubles += [
        f'The controller leaves "{site.id}" to local control: it has {too_large}.'
        for site in imported.sites
        if (too_large := excess(site))
    ]
    runs, differences = excuse_differences(runs) if job.network else (runs, [])
    troubles += [*_left_out_lines(unfit), *left_alone(scenario, rounds.job.peers)]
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
        tuned={peer: search for peer, search in rounds.searches.items() if peer not in failures},
    )
    job.write_summary(summary)
    return summary, imported


def prepare(job: Job) -> tuple[Scenario, Imported]:
    """The scenario as it will run, and the sites that will drive its signals."""
    job.refuse_to_overwrite_inputs()
    scenario = as_it_will_run(job)
    imported = _sites(job, scenario)
    for name in (SUMMARY_FILE, REPORT_FILE):  # if this run fails, an earlier one's must not pass for its own
        (job.out / name).unlink(missing_ok=True)
    for signal, reason in imported.network.undriven.items():
        log.info('signal "%s" stays on its own programme: %s', signal, reason)
    return scenario, imported


def as_it_will_run(job: Job) -> Scenario:
    scenario = job.open_scenario()
    if job.duration_s is None:
        return scenario
    if job.duration_s > (period_s := scenario.end_s - scenario.begin_s):
        raise ClearlaneError(f"--duration can only shorten a run, and {job.scenario} lasts {period_s:g} s")
    return replace(scenario, end_s=scenario.begin_s + job.duration_s)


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


def _gathered(rounds: Rounds, seed: int) -> Run:
    """Our run with every other score of its seed. A breach without priority is ours too."""
    run = rounds.ours[seed, OURS]
    peers = {peer: rounds.scores[seed, peer] for peer in rounds.job.peers if peer not in rounds.failures}
    floor = peers.pop("floor", None)
    scores, breaches = run.scores | peers, dict(run.breaches)
    if without := rounds.ours.get((seed, NO_PRIORITY)):
        scores[NO_PRIORITY] = without.scores[OURS]
        for site, kinds in without.breaches.items():
            breaches[site] = dict(Counter(breaches.get(site)) + Counter(kinds))
    return msgspec.structs.replace(run, scores=scores, breaches=breaches, floor=floor)


def _left_out_lines(unfit: Mapping[Peer, str]) -> Iterator[str]:
    for reason in dict.fromkeys(unfit.values()):
        whose = ", ".join(peer for peer, why in unfit.items() if why == reason)
        yield f"Left out of the comparison: {whose}. They cannot run signals with {reason}, and there are no others."
