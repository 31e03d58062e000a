"""The faults. Each starts from a fleet in cloud mode, and returns what it measured and whether that is good enough."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.drills.greedy import TOO_LARGE
from benchmarks.drills.rig import Rig
from benchmarks.drills.watch import ON_TIME_S
from cloud_controller.analyst.history import read_history
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.fleet import modes
from cloud_controller.fleet.too_large import too_large
from cloud_controller.store.tables import Store, StoreError
from cloud_controller.store.weights import read_site_weights, read_weights
from edge_agent.control.agent import DECISION_LIFE_S
from traffic_core.files.site_file import load_site
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import DEFAULT_FLEET, SITE, WEIGHTS, Topics
from traffic_emulator.child_process import tied_to_parent
from traffic_emulator.servers.embedded import HOST, embedded_redis

LOCAL_WITHIN_S = 5
BACK_WITHIN_S = 20.0
PATIENCE_S = 60.0  # how long to go on measuring what is already too late
OUTAGE_S = 8.0  # twice a decision's life
CUT_S = 15.0  # long enough for both ends to give the connection up
FLOOD_S = 20.0
GREEDY_S = 25  # every site is weighed in this time
RETAINED_SITES = 3000  # more than the broker's queue of 1,000 and the sockets' buffers hold together
STARTED_WITHIN_S = 30.0  # an agent whose announcement was dropped may be asked for it only after 10 s
ON_TIME_SHARE = 0.999
LEAST_SPREAD_S = 0.5  # between the first and the last agent to return; without jitter they come within 0.2 s


class Finding(NamedTuple):
    fault: str
    must_hold: str
    measured: str
    held: bool


def _unbroken(rig: Rig, since: float) -> tuple[str, bool]:
    """Whether decisions stayed on time from `since` until now."""
    until = time.monotonic()
    rig.wait(ON_TIME_S)
    sent = rig.watch.between(since, until)
    on_time = sum(report.on_time for report in sent)
    slowest_ms = 1e3 * max((report.answered_in_s or 0.0 for report in sent), default=0.0)
    complete = len(sent) >= len(rig.sites) * (until - since - 2)
    text = f"{on_time:,} of {len(sent):,} reports answered within {ON_TIME_S:g} s, the slowest in {slowest_ms:.0f} ms"
    return text, complete and on_time >= ON_TIME_SHARE * len(sent)


def _fell_back(rig: Rig, since: float) -> tuple[str, bool]:
    if not (fallbacks_s := rig.watch.fallbacks_s(since)):
        return "none fell back", True
    return f"{len(fallbacks_s)} went local within {max(fallbacks_s)} s", max(fallbacks_s) <= LOCAL_WITHIN_S


def _history(rig: Rig, site: str) -> int:
    return sum(sum(quarter.measured) for quarter in read_history(rig.cloud.store, site, time.time()))


def _written_again_s(rig: Rig, store: Store) -> float:
    """From now until Redis has a newer report of every site."""
    began = time.time()

    def written() -> bool:
        with suppress(*StoreError):
            return sum(stored.at > began for stored in store.reports().values()) == len(rig.sites)
        return False

    return rig.time_until(written, PATIENCE_S)


def kill_a_controller(rig: Rig) -> Iterator[Finding]:
    began, replica = time.monotonic(), rig.cloud.replicas[0]
    replica.kill()
    rig.wait(OUTAGE_S)
    replica.start()
    replica.wait_until(replica.linked)
    rig.wait(DECISION_LIFE_S)
    sent = rig.watch.between(began, time.monotonic() - ON_TIME_S)
    left, lost = sum(report.mode != "cloud" for report in sent), sum(report.answered_in_s is None for report in sent)
    measured = f"{left} of {len(sent):,} reports out of cloud mode; {lost} unanswered"
    yield Finding("one of two controllers killed", "no agent leaves cloud mode", measured, bool(sent) and not left)


def freeze_a_controller(rig: Rig) -> Iterator[Finding]:
    began, process = time.monotonic(), rig.cloud.replicas[1].process
    process.send_signal(signal.SIGSTOP)
    rig.wait(LOCAL_WITHIN_S + 1)
    back_s = rig.time_until(lambda: rig.in_cloud(time.monotonic() - 2 * ON_TIME_S), PATIENCE_S, began)
    lost = sum(not report.on_time for report in rig.watch.between(began, time.monotonic() - ON_TIME_S))
    process.send_signal(signal.SIGCONT)
    rig.wait(DECISION_LIFE_S)
    fell, in_time = _fell_back(rig, began)
    yield Finding(
        "one frozen",
        "local control within 5 s; cloud again within 20 s of the freeze",
        f"{lost} reports unanswered; {fell}; all in cloud mode after {back_s:.1f} s",
        lost > 0 and in_time and back_s <= BACK_WITHIN_S,
    )


def cut_an_agent_off(rig: Rig) -> Iterator[Finding]:
    began, lone = time.monotonic(), [rig.lone_site]
    rig.lone_link.cut = True
    rig.wait(CUT_S)
    fell, in_time = _fell_back(rig, began)
    went_local = rig.watch.sent[rig.lone_site][-1].mode == "local"
    rig.lone_link.cut, healed = False, time.monotonic()
    back_s = rig.time_until(lambda: rig.in_cloud(healed, lone), PATIENCE_S)
    yield Finding(
        "an agent cut off, then healed",
        "local control within 5 s; cloud again within 20 s of the healing",
        f"{fell}; cloud again after {back_s:.1f} s",
        went_local and in_time and back_s <= BACK_WITHIN_S,
    )
    began, rig.lone_link.delay_s = time.monotonic(), DECISION_LIFE_S + 0.2
    rig.wait(DECISION_LIFE_S + OUTAGE_S)
    rig.lone_link.delay_s = 0.0
    sent = [report for report in rig.watch.sent[rig.lone_site] if report.at > began]
    late = sum((report.answered_in_s or 0.0) > DECISION_LIFE_S for report in sent)
    obeying = sum(report.mode == "cloud" for report in sent if report.at > began + LOCAL_WITHIN_S)
    measured = f"{late} expired decisions arrived; {obeying} reports in cloud mode"
    yield Finding("its decisions delayed beyond their life", "none is applied", measured, late > 0 and not obeying)


def restart_the_broker(rig: Rig) -> Iterator[Finding]:
    stopped = time.monotonic()
    rig.cloud.broker.stop()
    rig.wait(OUTAGE_S)
    rig.cloud.broker.start()
    began, heard = time.monotonic(), set()
    back_s = rig.time_until(lambda: rig.in_cloud(began), PATIENCE_S)
    with closing(Switchboard()) as switchboard:  # it comes late, and so hears what is retained
        address, filters = parse_broker(rig.cloud.broker.url), [Topics().every(SITE), Topics().every(WEIGHTS)]
        Connection(switchboard, address, Topics(), "drill", filters, lambda kind, site, _: heard.add((kind, site)))
        complete = switchboard.poll_until(lambda: len(heard) == 2 * len(rig.sites), PATIENCE_S)
    published_s = time.monotonic() - began
    gaps_s = [b - a for a, b in pairwise(at for at in rig.lone_link.dialled_at if at > stopped)] or [0.0]
    returns = [at for link in (rig.lone_link, rig.crowd_link) for at in link.linked_at if at > stopped] or [0.0]
    spread_s = max(returns) - min(returns)
    yield Finding(
        "broker restarted, its retained messages lost",
        "all back within 20 s, with backoff and jitter; sites and weights are published again",
        f"all back after {back_s:.1f} s; retries {gaps_s[0]:.1f} to {gaps_s[-1]:.1f} s apart, returns spread over "
        f"{spread_s:.1f} s; {len(heard)} of {2 * len(rig.sites)} retained messages after {published_s:.1f} s",
        back_s <= BACK_WITHIN_S and complete and gaps_s[-1] > 2 * gaps_s[0] and spread_s > LEAST_SPREAD_S,
    )


def restart_redis(rig: Rig) -> Iterator[Finding]:
    store = rig.cloud.store
    commands = modes.record(store, "cloud", dict.fromkeys(rig.sites, 0), "drill", time.time())
    history, began = {name: _history(rig, name) for name in rig.sites}, time.monotonic()
    rig.cloud.redis.stop()
    rig.wait(OUTAGE_S)
    rig.cloud.redis.start()
    written_s = _written_again_s(rig, store)
    kept = sum(min(vehicles, _history(rig, name)) for name, vehicles in history.items())
    modes_kept = sum(commands.get(site) == command for site, command in modes.wanted(store).items())
    decisions, unbroken = _unbroken(rig, began)
    yield Finding(
        "Redis stopped, then restarted",
        "decisions never pause; stored history and modes survive",
        f"{decisions}; history of {kept:,} of {sum(history.values()):,} vehicles kept; "
        f"{modes_kept} of {len(commands)} modes kept; written to again after {written_s:.1f} s",
        unbroken and kept == sum(history.values()) > 0 and modes_kept == len(commands) and written_s <= BACK_WITHIN_S,
    )


def wipe_redis(rig: Rig) -> Iterator[Finding]:
    store, began = rig.cloud.store, time.monotonic()
    store.redis.flushall()
    tables = (lambda: store.table("sites"), store.reports, lambda: read_weights(store))
    sites_s, reports_s, weights_s = (
        rig.time_until(lambda: len(table()) == len(rig.sites), PATIENCE_S, began)  # noqa: B023
        for table in tables
    )
    decisions, unbroken = _unbroken(rig, began)
    yield Finding(
        "Redis wiped",
        "decisions never pause; state rebuilds",
        f"{decisions}; sites back after {sites_s:.1f} s, reports after {reports_s:.1f} s, weights {weights_s:.1f} s",
        unbroken and weights_s <= 2 * PERIOD_S,
    )


def fail_redis_over(rig: Rig) -> Iterator[Finding]:
    """The controllers' address goes on leading to the old primary. Failing back leaves the rig as it was."""
    cloud, options = rig.cloud, ("--replicaof", HOST, str(rig.cloud.redis.port), "--repl-diskless-sync-delay", "0")
    with (
        embedded_redis(cloud.folder / "standby", *options) as server,
        closing(Store(server.url, DEFAULT_FLEET)) as other,
    ):
        began, written_s = time.monotonic(), []
        for old, new in ((cloud.store, other), (other, cloud.store)):
            rig.time_until(lambda: old.redis.info().get("slave0", {}).get("state") == "online", PATIENCE_S)  # noqa: B023
            old.redis.execute_command("FAILOVER")
            rig.time_until(lambda: new.redis.role()[0] == b"master", PATIENCE_S)  # noqa: B023
            written_s.append(_written_again_s(rig, new))
    decisions, unbroken = _unbroken(rig, began)
    yield Finding(
        "Redis fails over to a replica, and back",
        "decisions never pause; the new primary is written to within 20 s",
        f"{decisions}; written to again after {written_s[0]:.1f} and {written_s[1]:.1f} s",
        unbroken and max(written_s) <= BACK_WITHIN_S,
    )


def restart_an_agent(rig: Rig) -> Iterator[Finding]:
    site = rig.lone_site

    def books() -> tuple[float, int]:
        """When the report came that the history was last brought up to, by our clock; and the history."""
        while True:
            weights, vehicles = read_site_weights(rig.cloud.store, site), _history(rig, site)
            if weights == read_site_weights(rig.cloud.store, site):
                return (weights.heard_at if weights else 0.0) - time.time() + time.monotonic(), vehicles

    (from_at, before), breaches, old = books(), rig.breaches(), rig.watch.sent[site][-1]
    rig.lone.kill()
    rig.time_until(lambda: not rig.status().signals[site].driven, PATIENCE_S)
    rig.lone.start()
    began = time.monotonic()
    driving_s = rig.time_until(lambda: "G" in (s := rig.status().signals[site]).aspects and s.driven, PATIENCE_S)
    rig.time_until(lambda: (sent := rig.watch.sent[site][-1]).boot != old.boot and sent.vehicles, PATIENCE_S)
    counting = time.monotonic()
    booked = rig.time_until(lambda: books()[0] > counting, PATIENCE_S) <= PATIENCE_S
    until_at, after = books()
    reports = [report for report in rig.watch.sent[site] if from_at - ON_TIME_S <= report.at <= until_at + ON_TIME_S]
    counted = sum(b.vehicles - (a.vehicles if a.boot == b.boot else 0) for a, b in pairwise(reports))
    unsafe = (rig.breaches() - breaches).total()
    yield Finding(
        "an agent killed and restarted",
        "safe start; totals neither jump nor count twice",
        f"{unsafe} breaches, first green after {driving_s:.1f} s; the agent's total was {old.vehicles}; "
        f"the history then gained {after - before} vehicles, while the agent counted {counted}",
        not unsafe and rig.in_cloud(began, [site]) and booked and 0 < after - before <= counted,
    )


def flood(rig: Rig) -> Iterator[Finding]:
    words = ["-m", "benchmarks.drills.flood", rig.cloud.broker.port, rig.site_files[0], FLOOD_S]
    began = time.monotonic()
    with subprocess.Popen(
        [sys.executable, *map(str, words)], stdout=subprocess.PIPE, preexec_fn=tied_to_parent()
    ) as flooder:
        rig.time_until(lambda: flooder.poll() is not None, FLOOD_S + PATIENCE_S)
        flooder.kill()
        messages, size = map(int, flooder.communicate()[0].split() or (0, 0))
    decisions, unbroken = _unbroken(rig, began)
    yield Finding(
        "one agent floods or sends rubbish",
        "the others' decisions stay on time",
        f"it sent {messages:,} messages ({size / 1e6:,.0f} MB) in {FLOOD_S:g} s; of the others, {decisions}",
        unbroken and messages > 0,
    )


def ask_too_much(rig: Rig) -> Iterator[Finding]:
    words = ["-m", "benchmarks.drills.greedy", rig.cloud.broker.port, GREEDY_S]
    began = time.monotonic()
    with subprocess.Popen([sys.executable, *map(str, words)], preexec_fn=tied_to_parent()) as agents:
        rig.time_until(lambda: agents.poll() is not None, GREEDY_S + PATIENCE_S)
        agents.kill()
    shown = too_large(rig.cloud.store, time.time()).keys()
    decisions, unbroken = _unbroken(rig, began)
    yield Finding(
        "well-formed sites with misspelt names, long names, every limit reached, and 1,000 vehicles",
        "the others' decisions stay on time; the sites that are too large are shown, and no others",
        f"{len(shown)} of {len(TOO_LARGE)} shown; of the others, {decisions}",
        unbroken and shown == TOO_LARGE.keys(),
    )


def start_behind_a_city(rig: Rig) -> Iterator[Finding]:
    """It comes last: it leaves one replica, and sites that have no agent."""
    cloud, site = rig.cloud, load_site(rig.site_files[0])
    for replica in cloud.replicas:
        replica.kill()
    cloud.broker.stop()
    settings = cloud.broker_config.read_text().splitlines(keepends=True)
    cloud.broker_config.write_text("".join(line for line in settings if not line.startswith("max_queued")))
    cloud.broker.start()
    with closing(Switchboard()) as switchboard:
        echoed, address = set[str](), parse_broker(cloud.broker.url)
        link = Connection(switchboard, address, Topics(), "drill", [Topics().every(SITE)], lambda *m: echoed.add(m[1]))
        switchboard.connect_all()
        for name in (f"retained-{number}" for number in range(RETAINED_SITES)):
            announcement = Announcement(v=VERSION, boot=1, revision=1, site=replace(site, id=name))
            link.publish(SITE, name, wire.encode(announcement))
            switchboard.poll_until(lambda: name in echoed, PATIENCE_S)  # noqa: B023
    cloud.replicas[0].start()
    began = time.monotonic()
    ready_s = rig.time_until(cloud.replicas[0].linked, PATIENCE_S)
    back_s = rig.time_until(lambda: rig.in_cloud(began), PATIENCE_S, began)
    yield Finding(
        f"a lone replica starts behind {RETAINED_SITES:,} announcements, on a Mosquitto with its default queue",
        "all in cloud mode within 30 s",
        f"ready after {ready_s:.1f} s; all in cloud mode after {back_s:.1f} s",
        back_s <= STARTED_WITHIN_S,
    )


FAULTS = (
    kill_a_controller, freeze_a_controller, cut_an_agent_off, restart_the_broker,
    restart_redis, wipe_redis, fail_redis_over, restart_an_agent, flood, ask_too_much, start_behind_a_city,
)  # fmt: skip
