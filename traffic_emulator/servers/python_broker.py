"""Runs amqtt, for machines without Mosquitto. Its one argument is a loopback port."""

import asyncio
import sys

from amqtt.broker import Broker

from traffic_emulator.servers.embedded import HOST


async def serve(port: int) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1])))
