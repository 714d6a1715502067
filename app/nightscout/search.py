"""Finds the documents that match a filter, newest first, reading no more of a history than that takes."""

import time
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Protocol

from sqlalchemy import Column, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.history.editor import Editor
from app.nightscout.documents import Document, Held, time_in_id
from app.nightscout.filters import Condition
from app.patients.patient import Patient
from app.plumbing.times import Period
from app.plumbing.work import require_time
from glucose.clock import DAY_S

# What Nightscout searches when a filter names no date.
RECENT_S = 4 * DAY_S
# Such a search goes further back here, until it has passed over this many documents.
MAX_UNDATED_MISSES = 2000
# A search that finds or passes over more than this is heavy work.
_MAX_SMALL_FOUND, _MAX_SMALL_MISSES = 2000, 8000
# Converting and matching a page holds the event loop.
_PAGE_DOCUMENTS = 250


class Shelf(Protocol):
    """One of Nightscout's collections."""

    kind: str
    default_count: int

    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        """Returns each as it is now held, or with the reason why it is not."""

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None: ...

    async def load(self, connection: AsyncConnection, patient: Patient, period: Period) -> list[Held]: ...

    async def page_start_s(self, connection: AsyncConnection, patient: Patient, period: Period, size: int) -> int:
        """From when on the period holds about `size` documents."""

    async def locate(self, connection: AsyncConnection, patient: Patient, ids: Sequence[str]) -> Iterable[int]:
        """The seconds in which documents with these ids lie."""


async def find(
    connection: AsyncConnection,
    patient: Patient,
    shelf: Shelf,
    condition: Condition,
    count: int,
    *,
    deleting: bool = False,
    by_index_only: bool = False,
) -> list[Held]:
    if not count:
        return []
    recent = Period(int(time.time()) - RECENT_S)
    scope = condition.scope()
    periods = [recent if deleting else Period()] if scope is None else list(scope.periods)
    if scope is not None and scope.ids:
        ids = [one for one in scope.ids if one.isprintable()]
        located_s = list(await shelf.locate(connection, patient, ids))
        seconds = [*located_s, *(time_s for time_s in map(time_in_id, ids) if time_s is not None)]
        periods += [Period(time_s, time_s + 1) for time_s in seconds]
        if len(located_s) < len(ids) and not by_index_only:
            # Only one of a document's own ids is indexed.
            periods.append(recent)

    found: list[Held] = []
    misses = 0
    async for start_s, page in _pages(connection, patient, shelf, periods, first_size=count):
        matching = [held for held in page if condition.matches(held)]
        found += matching
        misses += len(page) - len(matching)
        if len(found) >= count or (scope is None and misses > MAX_UNDATED_MISSES and start_s < recent.start_s):
            break
        if len(found) > _MAX_SMALL_FOUND or misses > _MAX_SMALL_MISSES:
            require_time()
    return found[:count]


async def _pages(
    connection: AsyncConnection, patient: Patient, shelf: Shelf, periods: Iterable[Period], first_size: int
) -> AsyncIterator[tuple[int, list[Held]]]:
    """Each page holds whole seconds, so documents that share one are never split or repeated."""
    size, end_s = min(first_size, _PAGE_DOCUMENTS), Period().end_s
    for period in sorted(periods, key=lambda period: -period.end_s):
        end_s = min(end_s, period.end_s)
        while period.start_s < end_s:
            start_s = await shelf.page_start_s(connection, patient, Period(period.start_s, end_s), size)
            page = await shelf.load(connection, patient, Period(start_s, end_s))
            yield start_s, sorted(page, key=lambda held: (held.time_ms, held.document["_id"]), reverse=True)
            size, end_s = min(size * 8, _PAGE_DOCUMENTS), start_s


async def nth_newest_s(
    connection: AsyncConnection, patient: Patient, column: Column[int], period: Period, n: int, per_second: int = 1
) -> int:
    """The second of the period's nth newest row, or the period's start if it has fewer."""
    start, end = (time_s * per_second for time_s in period)
    statement = select(column).where(column.table.c.patient_key == patient.key, column >= start, column < end)
    found = await connection.scalar(statement.order_by(column.desc()).offset(n - 1).limit(1))
    return period.start_s if found is None else found // per_second
