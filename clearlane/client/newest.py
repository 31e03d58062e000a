"""What waits for one reader."""

import asyncio
from collections import OrderedDict
from typing import Generic, TypeVar

from traffic_core.messaging.messages import MAX_SITES

T = TypeVar("T")


class Newest(Generic[T]):
    """The newest item of each site. A site keeps its place in the queue, so a busy one starves no other."""

    def __init__(self) -> None:
        self._items: OrderedDict[str, T] = OrderedDict()
        self._changed = asyncio.Event()
        self.closed = False

    def put(self, site: str, item: T) -> None:
        self._items[site] = item
        if len(self._items) > MAX_SITES:
            self.take()
        self._changed.set()

    def take(self) -> tuple[str, T]:
        return self._items.popitem(last=False)

    def close(self) -> None:
        self.closed = True
        self._changed.set()

    async def wait(self) -> None:
        """Until there is something to take, or it is closed."""
        while not (self._items or self.closed):
            self._changed.clear()
            await self._changed.wait()
