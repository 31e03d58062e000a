"""Drives one street with the cloud that a job calls for."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from traffic_core.messaging.broker import parse_broker
from traffic_core.street.network import Network
from traffic_emulator.loop.broker_cloud import BrokerCloud, ServiceCloud
from traffic_emulator.loop.cloud import Cloud
from traffic_emulator.loop.direct_cloud import DirectCloud
from traffic_emulator.loop.emulation import Emulation
from traffic_emulator.servers.embedded import Servers, servers
from traffic_emulator.settings import Settings
from traffic_emulator.streets.street import Street
from traffic_emulator.study.job import Job
from traffic_emulator.study.summary import BlockedLane, Operation

log = logging.getLogger(__name__)

BLOCKED_LANES_KEPT = 100


@contextmanager
def cloud_for(job: Job, network: Network, folder: Path) -> Iterator[Cloud]:
    """`folder` takes the logs of embedded servers."""
    with ExitStack() as stack:
        if job.direct:
            yield stack.enter_context(closing(DirectCloud(job.tuning)))
        elif not job.own_controller and job.broker_url:
            yield stack.enter_context(closing(BrokerCloud(parse_broker(job.broker_url))))
        else:
            using = stack.enter_context(servers(folder, job.broker_url, job.redis_url))
            if job.is_watched:
                yield stack.enter_context(watched_cloud(job, network, using))
            else:
                yield stack.enter_context(closing(ServiceCloud(using, job.tuning)))


@contextmanager
def watched_cloud(job: Job, network: Network, using: Servers) -> Iterator[Cloud]:
    """Our controller, with its weights in step with the street, and its live map where the job names a port."""
    from traffic_emulator.loop.lockstep_cloud import LockstepCloud  # it loads the whole controller

    with ExitStack() as stack:
        cloud = LockstepCloud(using, network, job.tuning)
        if job.port is not None:
            from cloud_controller.web.app import create_app, serving  # slow to load, and seldom wanted

            log.info("live map: %s", stack.enter_context(serving(create_app(cloud.controller), port=job.port)))
        yield stack.enter_context(closing(cloud))


def drive(
    street: Street, network: Network, settings: Settings, cloud: Cloud, each_second: Callable[[], object]
) -> Operation:
    """Run the whole loop to the street's end."""
    emulation, tasks = Emulation(street, settings, cloud), [each_second]
    if settings.guided and isinstance(cloud, BrokerCloud):
        from traffic_emulator.loop.guidance import Guide  # it loads the router

        tasks.append(Guide(emulation, network, cloud).step)
    emulation.run(lambda: [task() for task in tasks])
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
