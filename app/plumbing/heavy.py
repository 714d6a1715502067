"""Long jobs, such as imports and backtests, take turns, so that memory is bounded and live requests go on."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.plumbing.metrics import QUEUE_DEPTH
from app.plumbing.problems import overloaded

MAX_RUNNING = 2
MAX_WAITING = 128


class HeavyWork:
    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(MAX_RUNNING)
        self._waiting = 0
        self._depth = QUEUE_DEPTH.labels("heavy")

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a turn, or get a 503 at once if the queue is full. Inside it, compute with `asyncio.to_thread`."""
        if self._waiting >= MAX_WAITING:
            raise overloaded()
        self._count_waiting(+1)
        try:
            await self._turns.acquire()
        finally:
            self._count_waiting(-1)
        try:
            yield
        finally:
            self._turns.release()

    def _count_waiting(self, change: int) -> None:
        self._waiting += change
        self._depth.set(self._waiting)
