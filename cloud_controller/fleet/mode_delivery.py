"""Sends an operator's mode straight to the agents, so that it arrives even when no controller runs."""

import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing, suppress

from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.messages import ModeCommand, Report
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import MODE, REPORT, Channel, Topics

SEND_AGAIN_S = 3.0
MAX_OWN_FILTERS = 50  # for more sites than this, hear them all


def deliver(
    broker: Broker, topics: Topics, sites: list[str], record: Callable[[], Mapping[str, ModeCommand]], wait_s: float
) -> dict[str, Report]:
    """Returns the report by which each agent answered. `record` runs only once the broker has been reached."""
    commands: Mapping[str, ModeCommand] = {}
    answers: dict[str, Report] = {}

    def hear(channel: Channel, site: str, payload: bytes) -> None:
        if channel is REPORT and site in commands and site not in answers:
            with suppress(wire.Dropped):
                if (report := wire.decode(REPORT, Report, payload)).mode_serial >= commands[site].serial:
                    answers[site] = report

    filters = [topics.of(REPORT, site) for site in sites] if len(sites) <= MAX_OWN_FILTERS else [topics.every(REPORT)]
    with closing(Switchboard()) as switchboard:
        connection = Connection(switchboard, broker, topics, f"operator:{uuid.uuid4().hex[:12]}", filters, hear)
        switchboard.connect_all()
        commands, deadline = record(), time.monotonic() + wait_s
        while len(answers) < len(commands) and time.monotonic() < deadline:
            for site in commands.keys() - answers.keys():
                connection.publish(MODE, site, wire.encode(commands[site]))
                switchboard.poll(0.0)  # takes in the broker's receipts, without which sending would stop
            switchboard.poll_until(
                lambda: len(answers) == len(commands), min(SEND_AGAIN_S, deadline - time.monotonic())
            )
    return answers
