"""Requests that wait at the same moment share one trip to the database or the model."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

from app.plumbing.metrics import BATCH_SIZE, QUEUE_DEPTH
from app.plumbing.problems import Problem, overloaded
from app.plumbing.work import BATCH, CURRENT_JOB, Job, Work, current_job

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_WAITING = 2048
_DEADLINE_CHECK_S = 0.2


class Batcher(Generic[Item, Result]):
    """Runs one batch at a time, of whatever is waiting. A lone request never waits for company.

    `handle` returns a result for each item, or the exception that this item's caller gets. However long it takes,
    each caller is answered by their own deadline.
    """

    def __init__(
        self,
        name: str,
        handle: Callable[[list[Item]], Awaitable[Sequence[Result | Exception]]],
        max_batch: int = 256,
        work: Work = BATCH,
    ) -> None:
        self._handle, self._max_batch, self._kind = handle, max_batch, work
        self._waiting: list[tuple[Item, asyncio.Future[Result], float]] = []
        self._running: list[tuple[Item, asyncio.Future[Result], float]] = []
        self._worker: asyncio.Task[None] | None = None
        self._sizes, self._depth = BATCH_SIZE.labels(name), QUEUE_DEPTH.labels(name)

    def submit(self, item: Item) -> asyncio.Future[Result]:
        if len(self._waiting) >= MAX_WAITING:
            raise overloaded()
        future: asyncio.Future[Result] = asyncio.Future()
        self._waiting.append((item, future, current_job().deadline))
        if self._worker is None:
            self._worker = asyncio.create_task(self._work())
        elif self._running:
            self._depth.set(len(self._waiting))
        return future

    async def drain(self) -> None:
        while self._worker is not None:
            await asyncio.shield(self._worker)

    async def _work(self) -> None:
        self._check_deadlines_soon()
        try:
            while self._waiting:
                await self._let_arrivals_join()
                self._running, self._waiting = self._waiting[: self._max_batch], self._waiting[self._max_batch :]
                self._depth.set(len(self._waiting))
                if self._running:
                    self._sizes.observe(len(self._running))
                    results = await self._results([item for item, _, _ in self._running])
                    for (_, future, _), result in zip(self._running, results, strict=True):
                        _answer(future, result)
                    self._running = []
        finally:
            self._worker = None
            self._deadline_check.cancel()
            self._depth.set(0)

    def _check_deadlines_soon(self) -> None:
        self._deadline_check = asyncio.get_running_loop().call_later(_DEADLINE_CHECK_S, self._refuse_the_overdue)

    def _refuse_the_overdue(self) -> None:
        now = time.monotonic()
        for _, future, deadline in (*self._running, *self._waiting):
            if deadline < now:
                _answer(future, overloaded())
        self._waiting = [entry for entry in self._waiting if not entry[1].done()]
        self._depth.set(len(self._waiting))
        self._check_deadlines_soon()

    async def _let_arrivals_join(self) -> None:
        """A batch has a fixed cost, so first take in what the sockets already hold. An idle loop is back at once."""
        seen = 0
        while seen < len(self._waiting) < self._max_batch:
            seen = len(self._waiting)
            # One turn of the loop reads a request, and the next brings it here.
            await asyncio.sleep(0)
            await asyncio.sleep(0)

    async def _results(self, items: list[Item]) -> Sequence[Result | Exception]:
        CURRENT_JOB.set(Job.starting_now(self._kind))
        try:
            return await self._handle(items)
        except Exception as error:
            if isinstance(error, Problem) or len(items) == 1:
                return [error] * len(items)
        # Something unforeseen: try each alone, so that one patient's failure is not everyone's.
        return [result for item in items for result in await self._results([item])]


def _answer(future: asyncio.Future[Result], result: Result | Exception) -> None:
    if future.done():
        return
    if not isinstance(result, Exception):
        return future.set_result(result)
    future.set_exception(result)
    if isinstance(result, Problem):
        future.exception()  # A refusal that nobody awaits is no error for the log.
