"""A controller of your own, on nothing but aiomqtt and msgpack. Change `choose_stage`; docs/protocol.md has the fields.

    pip install 'aiomqtt<3' msgpack
    mosquitto -c examples/mosquitto.conf &
    python examples/own_controller.py &
    clearlane emulate town.osm --out runs/mine --external-controller --broker mqtt://127.0.0.1:1883

The agents' guard keeps the lamps safe whatever this asks for, and the run gets the usual audit and report.
"""

import argparse
import asyncio
import socket
import sys
from contextlib import suppress
from typing import Any

import aiomqtt
import msgpack

TOPICS = "clearlane/emulation"
VERSION = 1
ANNOUNCE_AGAIN = -1  # in place of a stage
NEAR_M = 50
LOYALTY = 3  # a change wastes seconds, so the running stage's vehicles count this many times

Message = dict[str, Any]


def choose_stage(site: Message, report: Message) -> int:
    """The stage that gives green to the most vehicles near the stop line."""
    vehicles = report["vehicles"]
    groups_by_vehicle = []
    for lane, distance_m, told in zip(vehicles["lane"], vehicles["distance_m"], vehicles["movement"], strict=True):
        if distance_m <= NEAR_M:
            lanes = {site["lanes"][lane]["id"], *site["lanes"][lane].get("feeds", ())}
            possible = [movement for movement in site["movements"] if lanes.intersection(movement["lanes"])]
            groups_by_vehicle.append([way["group"] for way in (possible if told < 0 else [site["movements"][told]])])

    def worth(stage: int) -> tuple[float, bool]:
        green = {*site["stages"][stage].get("protected", ()), *site["stages"][stage].get("yielding", ())}
        served = sum(1 / len(groups) for groups in groups_by_vehicle for group in groups if group in green)
        running = stage == report["stage"]
        return served * (LOYALTY if running else 1), running

    return max(range(len(site["stages"])), key=worth)


async def control(host: str, port: int) -> None:
    announcements: dict[str, Message] = {}
    no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    async with aiomqtt.Client(host, port, socket_options=[no_delay]) as client:
        await client.subscribe([(f"{TOPICS}/site/+", 0), (f"{TOPICS}/report/+", 0)])
        print("ready", flush=True)
        async for received in client.messages:
            kind, site_id = received.topic.value.split("/")[-2:]
            try:
                message = msgpack.unpackb(received.payload)
                if message["v"] != VERSION:
                    continue
                if kind == "site":
                    announcements[site_id] = message
                    continue
                known = announcements.get(site_id, {})
                fits = known.get("revision") == message["revision"]
                stage = choose_stage(known["site"], message) if fits else ANNOUNCE_AGAIN
                decision = {"v": VERSION, "boot": message["boot"], "seq": message["seq"], "stage": stage}
            except (ValueError, LookupError, TypeError) as error:
                print(f"skipped a message on {received.topic}: {error!r}", file=sys.stderr)
            else:
                await client.publish(f"{TOPICS}/decision/{site_id}", msgpack.packb(decision))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    given = parser.parse_args()
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(control(given.host, given.port))
    except aiomqtt.MqttError as error:
        sys.exit(f"no link to a broker at {given.host}:{given.port} ({error}); start one, or give --host and --port")


if __name__ == "__main__":
    main()
