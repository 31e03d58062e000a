"""An agent gone wrong: `python -m benchmarks.drills.flood BROKER_PORT SITE.toml SECONDS` prints how much it sent."""

import random
import sys
import time
from pathlib import Path

from msgspec.structs import replace

from edge_agent.control.agent import Agent
from traffic_core.files.site_file import load_site
from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import REPORT, SITE, Topics
from traffic_emulator.servers.embedded import HOST

FLOODER = "flooder"
BURST = 20
OVERSIZED_BYTES = 590_000  # too long for every channel, yet within the limit in deploy/mosquitto


def flood(port: int, like: Path, seconds: float) -> tuple[int, int]:
    """Sends each kind of message in turn, as fast as the broker takes them. Returns the messages and bytes."""
    site, rng, switchboard = replace(load_site(like), id=FLOODER), random.Random(1), Switchboard()
    agent = Agent(site, 1, 0.0)
    announced = [Announcement(v=VERSION, boot=1, revision=agent.layout.revision + n, site=site) for n in (0, 1)]
    rubbish = [rng.randbytes(size) for size in (20, REPORT.max_bytes, OVERSIZED_BYTES)]
    kinds = [
        lambda: (REPORT, wire.encode(agent.report(0.0))),
        lambda: (REPORT, rubbish[0]),
        lambda: (REPORT, rubbish[1]),
        lambda: (REPORT, rubbish[2]),
        lambda: (SITE, wire.encode(rng.choice(announced))),
    ]
    link = Connection(switchboard, Broker(HOST, port), Topics(), FLOODER)
    switchboard.connect_all()
    link.publish(SITE, FLOODER, wire.encode(announced[0]))
    messages = size = 0
    for kind in kinds:
        ends_at = time.monotonic() + seconds / len(kinds)
        while time.monotonic() < ends_at:
            for channel, payload in (kind() for _ in range(BURST)):
                if link.publish(channel, FLOODER, payload):
                    messages, size = messages + 1, size + len(payload)
            switchboard.poll(0.0)
    switchboard.close()
    return messages, size


if __name__ == "__main__":
    print(*flood(int(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3])))
