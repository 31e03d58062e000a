"""Messages as agents and controllers send them, and programs that run beside a test."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from paho.mqtt.publish import multiple

from traffic_core.messaging import wire
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.topics import CHANNELS
from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_emulator.servers.embedded import HOST


def publish(server, *messages, fleet="city", **options):
    """Each is (kind, site, a message or bytes). The broker has them all by the time that this returns."""
    packets = [
        (
            f"clearlane/{fleet}/{kind}/{site}",
            message if isinstance(message, bytes) else wire.encode(message),
            1,
            CHANNELS[kind].retained,
        )
        for kind, site, message in messages
    ]
    multiple(packets, HOST, server.port, **options)


def announcement_of(agent):
    return Announcement(v=VERSION, boot=agent.boot, revision=agent.layout.revision, site=agent.layout.site)


def weights_of(site, weight_s, turns=(("ahead", "in", "out"),)):
    rest = dict.fromkeys(("paper_wait_s", "baseline_wait_s", "measured_wait_s"))
    rest |= {"wait_s": 1.0, "rate_vps": 0.1, "green_share": 0.5, "utilisation": 0.5, "source": "measured"}
    turns = tuple(TurnWeight(movement=m, from_road=a, to_road=b, weight_s=weight_s, **rest) for m, a, b in turns)
    return Weights(v=VERSION, site=site, made_at=0.0, heard_at=0.0, intention_share=0.3, turns=turns)


@contextmanager
def python_running(*arguments, **variables):
    """It is ended with Ctrl-C, and then has its standard error as `complaints`."""
    command, pipe = [sys.executable, "-u", *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=os.environ | variables) as process:
        try:
            yield process
            process.send_signal(signal.SIGINT)
            process.complaints = process.communicate(timeout=60)[1]
        finally:
            process.kill()
