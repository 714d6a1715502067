"""A job that runs in the background: every second, and at once when this worker knows of something to do."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from app.plumbing.problems import Problem
from app.plumbing.work import ALERTS, CURRENT_JOB, Job

log = logging.getLogger(__name__)

IDLE_S = 1.0
_HURRIED_S = 0.02
_HURRY_FOR_S = 0.5


class Rounds:
    """`one_round` says whether more work may be waiting. The database holds the work, so a failure loses none."""

    def __init__(self, one_round: Callable[[], Awaitable[bool]], every_s: float | None = None) -> None:
        self._one_round, self._every_s = one_round, every_s or IDLE_S
        self._woken = asyncio.Event()
        self._hurried_until = 0.0
        self._is_stopping = False
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    def wake(self) -> None:
        self._woken.set()

    def hurry(self) -> None:
        """For work that is about to be committed: look for it often, for a while."""
        was_hurried = time.monotonic() < self._hurried_until
        self._hurried_until = time.monotonic() + _HURRY_FOR_S
        if not was_hurried:
            self.wake()

    async def stop(self) -> None:
        """After the round that is running."""
        self._is_stopping = True
        self.wake()
        if self._task is not None:
            await self._task

    async def run_once(self) -> bool:
        outer_job = CURRENT_JOB.set(Job.starting_now(ALERTS))
        try:
            return await self._one_round()
        except Problem:
            pass  # An outage, which was logged where it was met.
        except Exception:
            log.exception("a round of alerts failed")
        finally:
            CURRENT_JOB.reset(outer_job)
        return False

    async def _run(self) -> None:
        while not self._is_stopping:
            self._woken.clear()
            if not await self.run_once():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HURRIED_S if time.monotonic() < self._hurried_until else self._every_s):
                        await self._woken.wait()
