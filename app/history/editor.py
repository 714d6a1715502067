"""Every change to one patient's history, inside one transaction."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import repeat
from typing import TypeVar

from sqlalchemy import ColumnElement, delete, select, update
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database import tables
from app.database.statements import CHUNK_ROWS, chunks
from app.history import events, readings
from app.history.changes import Change
from app.history.listing import collection_rows
from app.history.receipts import Collection, Tally
from app.history.versions import columns_without
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.records import Carbs, Insulin, Reading, Records
from glucose.units import Unit

Prepared = TypeVar("Prepared")


class Editor:
    """Get one from `HistoryWriter.editing`. Records must have passed `glucose.plausibility.implausibility`."""

    def __init__(self, connection: AsyncConnection, patient: Patient, revision: int) -> None:
        self.connection, self.patient, self.revision = connection, patient, revision
        self.changes: list[Change] = []

    async def store(self, records: Records, import_id: str | None = None) -> dict[Collection, Tally]:
        return {
            Collection.READINGS: await self.store_readings(records.readings, repeat(None), import_id),
            Collection.INSULIN: await self.store_events(Collection.INSULIN, records.insulin, import_id),
            Collection.CARBS: await self.store_events(Collection.CARBS, records.carbs, import_id),
        }

    async def store_readings(
        self, records: Sequence[Reading], units: Iterable[Unit | None], import_id: str | None = None
    ) -> Tally:
        """`units` are those to show each reading in; None stands for the patient's."""
        posted = zip(records, units, strict=False)
        rows = await _prepared(lambda: readings.distinct_rows(self.patient.key, posted, import_id), len(records))
        tally = Tally(duplicates=len(records) - len(rows))
        for chunk in chunks(rows):
            changed = await readings.write_rows(self.connection, [(row, tally) for row in chunk])
            self._note(Collection.READINGS, [row.time_s for row in changed])
        return tally

    async def store_events(
        self, collection: Collection, records: Sequence[Insulin | Carbs], import_id: str | None = None
    ) -> Tally:
        distinct = await _prepared(lambda: events.distinct_chunks(records), len(records))
        tally = Tally(duplicates=len(records) - sum(map(len, distinct)))
        for chunk in distinct:
            upload = events.EventUpload(self.patient.key, collection, chunk, import_id)
            self.changes += await events.write_events(self.connection, [(upload, tally)])
        return tally

    async def delete(self, collection: Collection, record_ids: Iterable[str]) -> int:
        """Ids that name nothing are passed over."""
        if collection is not Collection.READINGS:
            printable = [record_id for record_id in record_ids if record_id.isprintable()]
            times_s = await events.delete_events(self.connection, (self.patient.key, collection.value), printable)
            self._note(collection, times_s)
            return len(times_s)
        times_by_source = defaultdict(list)
        for record_id in record_ids:
            with suppress(ValueError):
                time_s, source = readings.parse_reading_id(record_id)
                times_by_source[source].append(time_s)
        table, deleted_s = tables.readings, list[int]()
        for source, times_s in times_by_source.items():
            own = delete(table).where(table.c.patient_key == self.patient.key, table.c.source == source)
            for chunk in chunks(times_s):
                deleted_s += await self.connection.scalars(
                    own.where(table.c.time_s.in_(chunk)).returning(table.c.time_s)
                )
        self._note(collection, deleted_s)
        return len(deleted_s)

    async def delete_between(self, collection: Collection, period: Period) -> int:
        table, rows = collection_rows(self.patient, collection, period)
        deleted = (await self.connection.execute(delete(table).where(*rows))).rowcount
        if deleted:
            self._note(collection, (period.start_s, period.end_s - 1))
        return deleted

    async def undo_import(self, import_id: str) -> tuple[int, int]:
        """Remove what the import added and put back what it corrected. Returns the two counts."""
        deleted = restored = 0
        for table in (tables.readings, tables.events):
            own = table.c.patient_key == self.patient.key
            added = delete(table).where(own, table.c.import_id == import_id, table.c.earlier.is_(None))
            deleted += (await self.connection.execute(added)).rowcount
            for row in await self.connection.execute(select(table).where(own, table.c.earlier.is_not(None))):
                if import_id == row.import_id or import_id in row.earlier:
                    same: list[ColumnElement[bool]] = [key == getattr(row, key.name) for key in table.primary_key]
                    columns = columns_without(import_id, row.import_id, row.earlier)
                    await self.connection.execute(update(table).where(*same).values(columns))
                    restored += row.import_id == import_id
        for collection in Collection:
            self._note(collection, Period())
        return deleted, restored

    async def discard(self) -> None:
        """Take back all that was done, as the last step."""
        self.changes.clear()
        await self.connection.rollback()

    def _note(self, collection: Collection, times_s: Sequence[int]) -> None:
        if times_s:
            self.changes.append(Change(self.patient.key, collection, min(times_s), max(times_s)))


async def _prepared(prepare: Callable[[], Prepared], record_count: int) -> Prepared:
    return prepare() if record_count <= CHUNK_ROWS else await asyncio.to_thread(prepare)
