"""A bounded queue for jobs of which only a few may run at once."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.plumbing.metrics import QUEUE_DEPTH
from app.plumbing.problems import overloaded


class Turns:
    def __init__(self, name: str, running: int, waiting: int) -> None:
        self._turns = asyncio.Semaphore(running)
        self._free_places = waiting
        self._depth = QUEUE_DEPTH.labels(name)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a turn, or get a 503 at once if the queue is full."""
        if not self._free_places:
            raise overloaded()
        self._free_places -= 1
        try:
            with self._depth.track_inprogress():
                await self._turns.acquire()
        finally:
            self._free_places += 1
        try:
            yield
        finally:
            self._turns.release()
