"""Runs amqtt on a loopback port, for machines without Mosquitto: `python -m traffic_emulator.python_broker PORT`."""

import asyncio
import sys

from amqtt.broker import Broker

from traffic_emulator.services import HOST


async def serve(port: int) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1])))
