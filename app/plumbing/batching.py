"""Requests that wait at the same moment share one trip to the database or the model."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

from app.plumbing.metrics import BATCH_SIZE, QUEUE_DEPTH
from app.plumbing.problems import Problem, overloaded

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_WAITING = 1024


class Batcher(Generic[Item, Result]):
    """Runs one batch at a time, of whatever is waiting. There is no timer, so a lone request never waits.

    `handle` returns a result for each item, or the exception that this item's caller gets.
    """

    def __init__(
        self, name: str, handle: Callable[[list[Item]], Awaitable[Sequence[Result | Exception]]], max_batch: int = 256
    ) -> None:
        self._handle, self._max_batch = handle, max_batch
        self._waiting: list[tuple[Item, asyncio.Future[Result]]] = []
        self._worker: asyncio.Task[None] | None = None
        self._sizes, self._depth = BATCH_SIZE.labels(name), QUEUE_DEPTH.labels(name)

    def submit(self, item: Item) -> asyncio.Future[Result]:
        if len(self._waiting) >= MAX_WAITING:
            raise overloaded()
        future: asyncio.Future[Result] = asyncio.Future()
        self._waiting.append((item, future))
        if self._worker is None:
            self._worker = asyncio.create_task(self._work())
        return future

    async def drain(self) -> None:
        while self._worker is not None:
            await asyncio.shield(self._worker)

    async def _work(self) -> None:
        try:
            while self._waiting:
                await self._let_arrivals_join()
                self._depth.set(len(self._waiting))
                batch, self._waiting = self._waiting[: self._max_batch], self._waiting[self._max_batch :]
                self._sizes.observe(len(batch))
                results = await self._results([item for item, _ in batch])
                for (_, future), result in zip(batch, results, strict=True):
                    if future.cancelled():
                        continue
                    if isinstance(result, Exception):
                        future.set_exception(result)
                    else:
                        future.set_result(result)
        finally:
            self._worker = None
            self._depth.set(0)

    async def _let_arrivals_join(self) -> None:
        """A batch has a fixed cost, so first take in what the sockets already hold. An idle loop is back at once."""
        seen = 0
        while seen < len(self._waiting) < self._max_batch:
            seen = len(self._waiting)
            # One turn of the loop reads a request, and the next brings it here.
            await asyncio.sleep(0)
            await asyncio.sleep(0)

    async def _results(self, items: list[Item]) -> Sequence[Result | Exception]:
        try:
            return await self._handle(items)
        except Exception as error:
            if isinstance(error, Problem) or len(items) == 1:
                return [error] * len(items)
        # Something unforeseen: try each alone, so that one patient's failure is not everyone's.
        return [result for item in items for result in await self._results([item])]
