"""Faults that keep decisions from agents: in a controller, in the broker, or on the way."""

import signal
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise

from msgspec.structs import replace

from benchmarks.drills.findings import (
    BACK_WITHIN_S,
    OUTAGE_S,
    PATIENCE_S,
    Finding,
)
from benchmarks.drills.rig import Rig
from benchmarks.drills.watch import ON_TIME_S
from edge_agent.control.agent import DECISION_LIFE_S
from traffic_core.files.site_file import load_site
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import SITE, WEIGHTS, Topics

LOCAL_WITHIN_S = 5
CUT_S = 15.0  # long enough for both ends to give the connection up
RETAINED_SITES = 3000  # more than the broker's queue of 1,000 and the sockets' buffers hold together
STARTED_WITHIN_S = 30.0  # an agent whose announcement was dropped may be asked for it only after 10 s
LEAST_SPREAD_S = 0.5  # between the first and the last agent to return; without jitter they come within 0.2 s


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


def _fell_back(rig: Rig, since: float) -> tuple[str, bool]:
    if not (fallbacks_s := rig.watch.fallbacks_s(since)):
        return "none fell back", True
    return f"{len(fallbacks_s)} went local within {max(fallbacks_s)} s", max(fallbacks_s) <= LOCAL_WITHIN_S
