"""Every part in a process of its own, in real time, on a SUMO street that audits its lamps."""

import time
from contextlib import ExitStack

import pytest

from benchmarks.drills.rig import Rig
from tests.support.waiting import wait_for

PATIENCE_S = 180


@pytest.mark.timeout(1200)
def test_lights_stay_safe_and_serve_traffic_while_the_controller_the_broker_and_redis_are_killed(tmp_path):
    with ExitStack() as stack:
        rig = Rig(stack, tmp_path, sites=4, replicas=1, block_m=60.0)
        controller, broker, redis = rig.cloud.replicas[0], rig.cloud.broker, rig.cloud.redis

        def kill(part):
            part.process.kill()
            part.process.wait()

        def traffic_is_served():
            """Vehicles pass, and some lamps turn green that were not."""
            passed, before = rig.passed(), rig.status().signals
            wait_for(lambda: rig.passed() > passed, PATIENCE_S)
            wait_for(lambda: any(turned_green(before[site], now) for site, now in rig.status().signals.items()))

        def cloud_control_returns():
            since = time.monotonic()
            wait_for(lambda: rig.in_cloud(since), PATIENCE_S)

        kill(controller)
        wait_for(lambda: all(rig.watch.sent[site][-1].mode == "local" for site in rig.sites))
        traffic_is_served()
        controller.start()
        cloud_control_returns()

        kill(broker)
        traffic_is_served()
        broker.start()
        cloud_control_returns()

        kill(redis)
        traffic_is_served()
        cloud_control_returns()
        redis.start()
        restarted = time.time()
        wait_for(lambda: sum(stored.at > restarted for stored in rig.cloud.store.reports().values()) == 4)

        assert not rig.breaches()
        assert not rig.watch.expired()
        assert all(signal.driven for signal in rig.status().signals.values())


def turned_green(before, after):
    return any(old not in "Gg" and new in "Gg" for old, new in zip(before.aspects, after.aspects, strict=True))
