"""Runs the paper's own system through real agents, MQTT and Redis."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from statistics import fmean

import msgspec

from cloud_controller.store.tables import Store
from cloud_controller.store.weights import read_weights
from traffic_core.messaging.weights import Weights
from traffic_core.queueing import model_i
from traffic_emulator.loop.broker_cloud import FLEET, BrokerCloud
from traffic_emulator.servers.embedded import servers
from traffic_emulator.streets.slots import RATES, TURNS, Node, SlotStreet, diamond
from traffic_emulator.study.drive import drive, watched_cloud
from traffic_emulator.study.job import WORK_FOLDER, Job
from traffic_emulator.study.side_by_side import progress_bar
from traffic_emulator.study.summary import SUMMARY_FORMAT, Operation

DEFAULT_SLOTS = 10_000  # as in the paper's simulations


class NodeWaits(msgspec.Struct, kw_only=True):
    """In slots. None is over capacity, or not known yet."""

    rate: float
    share: float
    vehicles: int
    measured: float | None
    formula: float | None  # equation 8, from the true rate and share
    published: float | None  # by the controller, from what the agent reported lately
    published_baseline: float | None  # the same, had nobody told


class SlotSummary(msgspec.Struct, kw_only=True):
    format: int
    street: str
    slots: int
    seed: int
    nodes: dict[str, NodeWaits]
    route_via: str | None  # the node that the published weights lead through
    baseline_via: str | None
    operation: Operation


def emulate_slots(job: Job) -> SlotSummary:
    """The paper's light acts within the slot, so there is no latency."""
    settings, slots = replace(job.settings, latency_s=0.0), job.duration_s or DEFAULT_SLOTS
    street = SlotStreet(settings, slots)
    network = diamond()
    job.out.mkdir(parents=True, exist_ok=True)
    with servers(job.out / WORK_FOLDER, job.broker_url, job.redis_url) as using:
        linking = watched_cloud(job, network, using) if job.own_controller else closing(BrokerCloud(using.broker))
        with linking as cloud, progress_bar("Slots", slots, quiet=job.quiet) as bar:
            operation = drive(street, network, settings, cloud, lambda: bar.update(1))
        with closing(Store(using.redis_url, FLEET)) as store:
            weights = read_weights(store)
    nodes = {name: _waits(RATES[name], node, weights.get(f"node-{name}")) for name, node in street.nodes.items()}
    summary = SlotSummary(
        format=SUMMARY_FORMAT,
        street="slots",
        slots=slots,
        seed=settings.seed,
        nodes=nodes,
        route_via=_least({name: node.published for name, node in nodes.items()}),
        baseline_via=_least({name: node.published_baseline for name, node in nodes.items()}),
        operation=operation,
    )
    job.write_summary(summary)
    return summary


def closing_lines(summary: SlotSummary) -> Iterator[str]:
    yield f"The paper's diamond, {summary.slots:,} slots. Waits are in slots; a dash is over capacity or unknown."
    yield "node  rate  share  vehicles  measured  equation 8  published"
    for name, node in summary.nodes.items():
        waits = ["-" if wait is None else f"{wait:.2f}" for wait in (node.measured, node.formula, node.published)]
        yield f"{name:>4}{node.rate:6g}{node.share:7g}{node.vehicles:10}{waits[0]:>10}{waits[1]:>12}{waits[2]:>11}"
    ours, baseline = summary.route_via or "-", summary.baseline_via or "-"
    yield f"The shortest delay is through node {ours}; the baseline takes node {baseline}."


def _waits(rate: float, node: Node, weights: Weights | None) -> NodeWaits:
    through = weights.turns[TURNS.index("through")] if weights else None
    return NodeWaits(
        rate=rate,
        share=node.share,
        vehicles=len(node.waits_slots),
        measured=fmean(node.waits_slots) if node.waits_slots else None,
        formula=model_i([rate / len(TURNS)] * len(TURNS), node.share).wait_slots,
        published=through.paper_wait_s if through else None,
        published_baseline=through.baseline_wait_s if through else None,
    )


def _least(waits: dict[str, float | None]) -> str | None:
    return min(((wait, name) for name, wait in waits.items() if wait is not None), default=(0, None))[1]
