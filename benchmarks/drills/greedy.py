"""Agents that ask too much, with well-formed messages: `python -m benchmarks.drills.greedy BROKER_PORT SECONDS`."""

import sys
import time

from edge_agent.control.agent import Agent
from edge_agent.runtime.uplink import Uplink
from tests.support.greedy_sites import JammedAgent, intricate, long_named, misspelt, sprawling
from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import SITE, Topics
from traffic_emulator.servers.embedded import HOST

TOO_LARGE = {"long-names": long_named, "at-the-limits": sprawling, "intricate": intricate}


def ask_too_much(port: int, seconds: int) -> None:
    """Each second, every one announces itself and reports 1,000 vehicles."""
    switchboard, began = Switchboard(), time.monotonic()
    agents: list[Agent] = [JammedAgent(make(name), began) for name, make in TOO_LARGE.items()]
    uplinks = [Uplink(agent, switchboard, Broker(HOST, port), Topics()) for agent in agents]
    unsound = wire.encode(Announcement(v=VERSION, boot=1, revision=1, site=misspelt("misspelt")))
    switchboard.connect_all()
    for _ in range(seconds):
        uplinks[0].connection.publish(SITE, "misspelt", unsound)
        for uplink in uplinks:
            uplink.announce()
            uplink.report(time.monotonic())
        switchboard.poll_until(lambda: False, 1.0)
    switchboard.close()


if __name__ == "__main__":
    ask_too_much(int(sys.argv[1]), int(sys.argv[2]))
