"""The one way to change a history. Whatever it acknowledges is committed, and the very next forecast sees it."""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.connections import Database, LockedError
from app.database.statements import Statement
from app.history import events
from app.history.changes import Change, Listener
from app.history.editor import Editor
from app.history.readings import ReadingRow, distinct_rows, write_rows
from app.history.receipts import Collection, Tally
from app.patients.patient import Patient
from app.patients.store import changing, lock_those_free
from app.plumbing.batching import Batcher
from app.plumbing.turns import Turns
from glucose.records import Carbs, Insulin, Reading
from glucose.units import Unit

MAX_RECORDS_TO_SHARE_A_COMMIT = 32
MAX_WAITING_FOR_ONE_PATIENT = 256

# More rows to write in the same transaction, after the readings that they describe.
Companions = tuple[Statement, Sequence[tuple[Any, ...]]]


class _SmallWrite(NamedTuple):
    patient_key: int
    readings: Sequence[ReadingRow] = ()
    companions: Companions | None = None
    event_upload: events.EventUpload | None = None

    @property
    def claims(self) -> list[tuple[Any, ...]]:
        """Two writes that have one of these in common cannot share a statement."""
        if self.event_upload:
            return [(self.patient_key, self.event_upload.collection)]
        return [row[:3] for row in self.readings]


class HistoryWriter:
    def __init__(self, database: Database, listeners: Sequence[Listener] = ()) -> None:
        self._database, self._listeners = database, listeners
        self._shared: Batcher[_SmallWrite, Tally | None] = Batcher("readings", self._write_together, max_batch=512)
        self._queues: WeakValueDictionary[int, Turns] = WeakValueDictionary()

    @asynccontextmanager
    async def editing(self, patient: Patient, *, is_import: bool = False) -> AsyncIterator[Editor]:
        """One transaction, all or nothing, during which nobody else changes this patient's history."""
        # Queueing here first keeps one busy patient from taking every connection.
        queue = self._queues.setdefault(patient.key, Turns("edits", running=1, waiting=MAX_WAITING_FOR_ONE_PATIENT))
        await self._database.outwait_imports()
        async with changing(self._database, patient, queue) as (connection, revision):
            yield (editor := Editor(connection, patient, revision))
            await self.announce(connection, [change._replace(is_import=is_import) for change in editor.changes])

    async def store_readings(
        self,
        patient: Patient,
        readings: Sequence[Reading],
        units: Sequence[Unit | None],
        companions: Companions | None = None,
    ) -> Tally:
        """As `Editor.store_readings`, but a small upload shares its commit with others that are waiting."""
        if 0 < len(readings) <= MAX_RECORDS_TO_SHARE_A_COMMIT:
            rows = distinct_rows(patient.key, zip(readings, units, strict=True))
            if tally := await self._share(_SmallWrite(patient.key, rows, companions)):
                tally.duplicates += len(readings) - len(rows)
                return tally
        async with self.editing(patient) as editor:
            tally = await editor.store_readings(readings, units)
            if companions:
                await companions[0].run(editor.connection, companions[1])
            return tally

    async def store_events(self, patient: Patient, collection: Collection, records: Sequence[Insulin | Carbs]) -> Tally:
        """As `Editor.store_events`, but a small upload shares its commit with others that are waiting."""
        if 0 < len(records) <= MAX_RECORDS_TO_SHARE_A_COMMIT:
            [distinct] = events.distinct_chunks(records)
            upload = events.EventUpload(patient.key, collection, distinct)
            if tally := await self._share(_SmallWrite(patient.key, event_upload=upload)):
                tally.duplicates += len(records) - len(distinct)
                return tally
        async with self.editing(patient) as editor:
            return await editor.store_events(collection, records)

    async def drain(self) -> None:
        await self._shared.drain()

    async def _share(self, write: _SmallWrite) -> Tally | None:
        await self._database.outwait_imports()
        return await self._shared.submit(write)

    async def _write_together(self, writes: list[_SmallWrite]) -> list[Tally | None]:
        """None for a write that must go alone: its patient is busy or gone, or it repeats another in the batch."""
        try:
            async with self._database.write() as connection:
                locked = await lock_those_free(connection, {write.patient_key for write in writes})
                tallies: list[Tally | None] = []
                claimed: set[tuple[Any, ...]] = set()
                for write in writes:
                    is_free = write.patient_key in locked and claimed.isdisjoint(claims := write.claims)
                    claimed.update(claims if is_free else ())
                    tallies.append(Tally() if is_free else None)
                taken = [(write, tally) for write, tally in zip(writes, tallies, strict=True) if tally]
                await self.announce(connection, await _write_all(connection, taken))
        except LockedError:
            # Another program holds one of the records themselves. Alone, only its own write waits for it.
            return [None] * len(writes)
        return tallies

    async def announce(self, connection: AsyncConnection, changes: Sequence[Change]) -> None:
        """Last thing in the transaction that made these changes."""
        for listener in self._listeners if changes else ():
            await listener(connection, changes)


async def _write_all(connection: AsyncConnection, writes: list[tuple[_SmallWrite, Tally]]) -> list[Change]:
    changed = await write_rows(connection, [(row, tally) for write, tally in writes for row in write.readings])
    companions: dict[Statement, list[tuple[Any, ...]]] = defaultdict(list)
    for write, _ in writes:
        if write.companions:
            companions[write.companions[0]] += write.companions[1]
    for statement, rows in companions.items():
        await statement.run(connection, rows)
    changes = [Change(row.patient_key, Collection.READINGS, row.time_s, row.time_s) for row in changed]
    uploads = [(write.event_upload, tally) for write, tally in writes if write.event_upload]
    return changes + await events.write_events(connection, uploads)
