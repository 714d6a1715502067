"""A bounded queue for jobs of which only a few may run at once."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.plumbing.metrics import QUEUE_DEPTH
from app.plumbing.problems import overloaded

BUSY_THREAD_SWITCH_S = 0.0005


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


class HeavyWork(Turns):
    """Imports, backtests and the like: two at a time, so that memory is bounded. They compute in `to_thread`."""

    def __init__(self) -> None:
        super().__init__("heavy", running=2, waiting=128)
        self._running = 0
        self._usual_switch_s = sys.getswitchinterval()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with super().turn():
            # A busy thread holds up each step of a live request for one switch interval, usually 5 ms.
            # A short one costs throughput, so it holds only while there is such a thread.
            self._running += 1
            sys.setswitchinterval(BUSY_THREAD_SWITCH_S)
            try:
                yield
            finally:
                self._running -= 1
                if not self._running:
                    sys.setswitchinterval(self._usual_switch_s)
