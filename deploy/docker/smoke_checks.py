"""What smoke.sh checks from inside the compose network. Each check is tried until it holds, or time is up."""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import redis

from cloud_controller.store.tables import Store, StoreError
from cloud_controller.store.weights import read_weights
from traffic_core.messaging import wire
from traffic_core.messaging.messages import Report
from traffic_core.messaging.topics import DEFAULT_FLEET, REPORT
from traffic_emulator.streets.server.status import read_status

TOWN = Path("/town")
PATIENCE_S = 300
STARTED = time.time()
store = Store(os.environ["CLEARLANE_REDIS"], DEFAULT_FLEET)


def get(url: str, token: str = "") -> Any:
    with urlopen(Request(url, headers={"Authorization": f"Bearer {token}"} if token else {}), timeout=10) as answer:
        return json.load(answer)


def running() -> bool:
    """every signal is driven in cloud mode over mutual TLS, traffic passes, and the audit finds no breach"""
    signals = read_status(TOWN).signals.values()
    reports = [wire.decode(REPORT, Report, payload) for at, payload in store.reports().values() if at > STARTED]
    return (
        [report.mode for report in reports] == ["cloud"] * len(signals)
        and all(signal.driven and not signal.breaches for signal in signals)
        and any(sum(report.totals.passed) for report in reports)
    )


def stored() -> bool:
    """every site has weights, and the API answers to its token"""
    served = get("http://controller:8080/v1/weights", os.environ["CLEARLANE_API_TOKEN"])
    return bool(served) and len(read_weights(store)) == len(read_status(TOWN).signals)


def refusals() -> bool:
    """the API and Redis refuse a caller who has no secret"""
    try:
        get("http://controller:8080/v1/weights")
    except HTTPError as error:
        try:
            redis.Redis("redis").ping()
        except redis.AuthenticationError:
            return error.code == 401
    return False


def scraped() -> bool:
    """Prometheus scrapes both replicas, each has made decisions, and it has every site"""

    def count(query: str) -> int:
        return len(get(f"http://prometheus:9090/api/v1/query?query={query}")["data"]["result"])

    sites = count("count(clearlane_site_report_age_seconds)by(site)")
    return count("clearlane_decision_seconds_count%3E0") == 2 and sites == len(read_status(TOWN).signals)


def grafana() -> bool:
    """Grafana has started, and has its database"""
    return bool(get("http://grafana:3000/api/health")["database"] == "ok")


def kept() -> bool:
    """Redis kept its data, and the secrets stayed the same, over a restart"""
    return bool(store.redis.get("smoke") == b"kept")


CHECKS: dict[str, Callable[[], bool]] = {c.__name__: c for c in (running, stored, refusals, scraped, grafana, kept)}

for check in (CHECKS[name] for name in sys.argv[1:]):
    deadline, problem = time.monotonic() + PATIENCE_S, ""
    while True:
        try:
            if check():
                break
        except (OSError, *StoreError) as error:
            problem = f" ({error})"
        if time.monotonic() > deadline:
            sys.exit(f"not so: {check.__doc__}{problem}")
        time.sleep(1)
    print(f"ok: {check.__doc__}")
