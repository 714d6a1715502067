"""The one way to change a history. Whatever it acknowledges is committed, and the very next forecast sees it."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from app.database.connections import Database
from app.database.statements import BatchStatement
from app.forecasts.profiles import forget_profiles
from app.history.editor import Editor
from app.history.readings import ReadingRow, distinct_rows, write_rows
from app.history.receipts import Tally
from app.patients.patient import Patient
from app.patients.store import lock_patient
from app.plumbing.batching import Batcher
from app.plumbing.turns import Turns
from glucose.records import Reading
from glucose.units import Unit

MAX_READINGS_TO_SHARE_A_COMMIT = 32
MAX_WAITING_FOR_ONE_PATIENT = 256

_LOCK_THOSE_FREE = BatchStatement(
    """UPDATE patients SET revision = revision + 1 WHERE patient_key {among}(
        SELECT patient_key FROM patients WHERE patient_key {among}(SELECT patient_key FROM {batch}){end} {unless_locked}
    ){end} RETURNING patient_key""",
    patient_key="bigint",
)


class HistoryWriter:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._live: Batcher[list[ReadingRow], Tally | None] = Batcher("readings", self._write_together)
        self._queues: WeakValueDictionary[int, Turns] = WeakValueDictionary()

    @asynccontextmanager
    async def editing(self, patient: Patient) -> AsyncIterator[Editor]:
        """One transaction, all or nothing, during which nobody else changes this patient's history."""
        # Queueing here first keeps one busy patient from taking every connection to wait with.
        queue = self._queues.setdefault(patient.key, Turns("edits", running=1, waiting=MAX_WAITING_FOR_ONE_PATIENT))
        async with queue.turn(), self._database.write() as connection:
            yield Editor(connection, patient, await lock_patient(connection, patient))

    async def store_readings(
        self, patient: Patient, readings: Sequence[Reading], units: Sequence[Unit | None]
    ) -> Tally:
        """As `Editor.store_readings`, but a small upload shares its commit with others that are waiting."""
        if 0 < len(readings) <= MAX_READINGS_TO_SHARE_A_COMMIT:
            rows = distinct_rows(patient.key, zip(readings, units, strict=True))
            if tally := await self._live.submit(rows):
                tally.duplicates += len(readings) - len(rows)
                return tally
        async with self.editing(patient) as editor:
            return await editor.store_readings(readings, units)

    async def drain(self) -> None:
        await self._live.drain()

    async def _write_together(self, uploads: list[list[ReadingRow]]) -> list[Tally | None]:
        """None for an upload that must go alone: its patient is busy or gone, or it repeats another in the batch."""
        async with self._database.write(urgent=True) as connection:
            wanted = {(rows[0].patient_key,) for rows in uploads}
            locked = {row[0] for row in await _LOCK_THOSE_FREE.run(connection, list(wanted))}
            tallies: list[Tally | None] = []
            taken: dict[tuple[int, ...], tuple[ReadingRow, Tally]] = {}
            for rows in uploads:
                if rows[0].patient_key in locked and not any(row[:3] in taken for row in rows):
                    tallies.append(tally := Tally())
                    taken.update((row[:3], (row, tally)) for row in rows)
                else:
                    tallies.append(None)
            changed = await write_rows(connection, list(taken.values()))
            await forget_profiles(connection, [(row.patient_key, row.time_s, row.time_s) for row in changed])
        return tallies
