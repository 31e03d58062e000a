"""Stands on loopback between agents and the broker: it can cut or delay their link, and shows what passes."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from traffic_core.messaging.mqtt.bulk_client import CHUNK_BYTES, Packets
from traffic_emulator.servers.embedded import HOST

BACKLOG = 4096


class Proxy:
    """`on_message` gets each QoS 0 message as an agent sends it, even into a cut link, or as an agent is handed it."""

    def __init__(self, broker_port: int, on_message: Callable[[str, bytes], None]) -> None:
        self.cut = False  # everything vanishes, and neither side is told
        self.delay_s = 0.0  # of all that goes to the agents
        self.dialled_at: list[float] = []
        self.linked_at: list[float] = []
        self._broker_port, self._on_message = broker_port, on_message
        self._stop = asyncio.Event()
        self._links: set[asyncio.Future[object]] = set()  # asyncio drops a task that nothing refers to
        self._listening = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="proxy", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._listening.wait()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self) -> None:
        self._loop = asyncio.get_running_loop()
        server = await asyncio.start_server(self._join, HOST, 0, backlog=BACKLOG)
        self.url = f"mqtt://{HOST}:{server.sockets[0].getsockname()[1]}"
        self._listening.set()
        await self._stop.wait()
        server.close()

    async def _join(self, from_agent: asyncio.StreamReader, to_agent: asyncio.StreamWriter) -> None:
        self.dialled_at.append(time.monotonic())
        with suppress(OSError, asyncio.CancelledError):
            from_broker, to_broker = await asyncio.open_connection(HOST, self._broker_port)
            self.linked_at.append(time.monotonic())
            link = asyncio.gather(self._upward(from_agent, to_broker), self._downward(from_broker, to_agent))
            self._links.add(link)
            link.add_done_callback(self._links.discard)
            await link
            to_broker.close()
        to_agent.close()

    async def _upward(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        packets, broken = Packets(), False
        with suppress(OSError):
            while chunk := await source.read(CHUNK_BYTES):
                self._show(packets, chunk)
                broken |= self.cut  # a stream with a hole in it cannot go on
                if not (broken or sink.is_closing()):
                    sink.write(chunk)
        if not self.cut:
            sink.close()

    async def _downward(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        packets, broken, due = Packets(), False, 0.0

        def hand_on(chunk: bytes) -> None:
            if not sink.is_closing():
                self._show(packets, chunk)
                sink.write(chunk)

        with suppress(OSError):
            while chunk := await source.read(CHUNK_BYTES):
                broken |= self.cut
                if not broken:
                    due = max(due + 1e-6, self._loop.time() + self.delay_s)  # in order, whatever the delay
                    self._loop.call_at(due, hand_on, chunk)
        if not self.cut:
            sink.close()

    def _show(self, packets: Packets, chunk: bytes) -> None:
        for message in packets.feed(chunk)[0]:
            self._on_message(*message)
