"""Bounded queues for jobs of which only a few may run at once."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.plumbing.metrics import QUEUE_DEPTH
from app.plumbing.problems import overloaded
from app.plumbing.work import HEAVY, KINDS, Work, current_job

BUSY_THREAD_SWITCH_S = 0.0005


class Turns:
    """`async with` waits for a turn. It gives a 503 at once if the queue is full, or else at the job's deadline."""

    def __init__(self, name: str, running: int, waiting: int = sys.maxsize) -> None:
        self._turns = asyncio.Semaphore(running)
        self._free_places = waiting
        self._depth = QUEUE_DEPTH.labels(name)

    async def __aenter__(self) -> None:
        if not self._turns.locked():
            await self._turns.acquire()
            return
        if not self._free_places:
            raise overloaded()
        self._free_places -= 1
        try:
            with self._depth.track_inprogress():
                async with asyncio.timeout(current_job().seconds_left):
                    await self._turns.acquire()
        except TimeoutError:
            raise overloaded() from None
        finally:
            self._free_places += 1

    async def __aexit__(self, *_: object) -> None:
        self._turns.release()


class Queues:
    """One for each kind of work that limits how many run at once."""

    def __init__(self) -> None:
        self._turns = {work.name: Turns(work.name, work.running, work.waiting) for work in KINDS if work.running}
        self._heavy_jobs = 0
        self._usual_switch_s = sys.getswitchinterval()

    @asynccontextmanager
    async def turn(self, work: Work) -> AsyncIterator[None]:
        async with self._turns[work.name]:
            self._count_heavy_jobs(work, +1)
            try:
                yield
            finally:
                self._count_heavy_jobs(work, -1)

    def _count_heavy_jobs(self, work: Work, change: int) -> None:
        # A busy thread holds up each step of a live request for one switch interval, usually 5 ms.
        # A short one costs throughput, so it holds only while there is such a thread.
        if work.name == HEAVY.name:
            self._heavy_jobs += change
            sys.setswitchinterval(BUSY_THREAD_SWITCH_S if self._heavy_jobs else self._usual_switch_s)
