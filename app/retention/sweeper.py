"""Goes through the patients in small steps, each a short transaction. Any number of replicas may do so at once."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import orjson
from sqlalchemy import delete, select, tuple_

from app.database.connections import Database, LockedError
from app.database.statements import chunks
from app.database.tables import events, imports, patients, readings
from app.history.changes import Change
from app.history.receipts import Collection
from app.history.writer import HistoryWriter
from app.patients.store import lock_those_free
from app.plumbing.problems import Problem
from app.plumbing.times import EARLIEST_S
from app.retention.rules import CUTOFF_S, RULES, Rule
from glucose.clock import DAY_S, iso_utc
from glucose.summary import LAG_S, SPAN_S

log = logging.getLogger(__name__)

ROWS_PER_STEP = 1000
PATIENTS_PER_STEP = 100
MIN_PAUSE_S, MAX_PAUSE_S = 30, 3600
# Between sweeps, for each second that the last one took.
_PAUSE_FACTOR = 20
# The summary in force, even on a day of 25 hours. Retention never changes a live forecast.
_FORECASTS_REACH_S = SPAN_S + DAY_S + LAG_S + 3600
_COLLECTIONS = {readings.name: [Collection.READINGS], events.name: [Collection.INSULIN, Collection.CARBS]}


def cutoff_s(days: int, now_s: float) -> int:
    """On the hour, so that a live feed's old end goes a dozen readings at a time."""
    return (int(now_s) - max(days * DAY_S, _FORECASTS_REACH_S)) // 3600 * 3600


@asynccontextmanager
async def sweeping(database: Database, writer: HistoryWriter, days: int) -> AsyncIterator[None]:
    log.info("records older than %d days are deleted", days)
    task = asyncio.create_task(_sweep_for_ever(database, writer, days))
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def _sweep_for_ever(database: Database, writer: HistoryWriter, days: int) -> None:
    while True:
        pause_s: float = MIN_PAUSE_S
        try:
            started = time.monotonic()
            await Sweep(database, writer, cutoff_s(days, time.time())).run()
            pause_s = min(max(pause_s, _PAUSE_FACTOR * (time.monotonic() - started)), MAX_PAUSE_S)
        except Problem as problem:
            log.warning("deleting old records must wait", extra={"fields": {"code": problem.code}})
        except Exception:
            log.exception("deleting old records failed")
        await asyncio.sleep(pause_s)


class Sweep:
    """A patient who stays locked is left to the next one."""

    def __init__(self, database: Database, writer: HistoryWriter, before_s: int) -> None:
        self._database, self._writer, self._before_s = database, writer, before_s
        self._cutoff = {CUTOFF_S.key: before_s}
        self._deleted: Counter[str] = Counter()

    async def run(self) -> None:
        keys = [0]
        while keys := await self._patients_after(keys[-1]):
            for rule in RULES:
                await self._apply(rule, keys)
            await self._forget_imports(keys)
        if self._deleted.total():
            await self._database.scrub()
            log.info("old records deleted", extra={"fields": dict(+self._deleted)})

    async def _patients_after(self, key: int) -> list[int]:
        keys = select(patients.c.patient_key).where(patients.c.patient_key > key).order_by(patients.c.patient_key)
        async with self._database.read() as connection:
            return list(await connection.scalars(keys.limit(PATIENTS_PER_STEP)))

    async def _apply(self, rule: Rule, keys: Sequence[int]) -> None:
        owner = rule.time.table.c.patient_key
        oldest = select(owner, rule.time).where(rule.time < rule.limit, rule.condition).order_by(owner, rule.time)
        left, misses = set(keys), Counter[int]()
        while left:
            started = time.monotonic()
            async with self._database.read() as connection:
                found = await connection.execute(oldest.where(owner.in_(left)).limit(ROWS_PER_STEP), self._cutoff)
            if not (rows := found.all()):
                return
            newest = dict(map(tuple, rows))
            if len(rows) == ROWS_PER_STEP and len(newest) > 1:
                # Of the last patient's rows only some were seen.
                newest.popitem()
            misses.update(newest.keys() - await self._delete(rule, list(newest), max(newest.values())))
            left -= {key for key in newest if misses[key] >= 3}
            # Live requests get at least half of the time.
            await asyncio.sleep(time.monotonic() - started)

    async def _delete(self, rule: Rule, keys: Sequence[int], last: int) -> set[int]:
        """Returns those who were free."""
        table = rule.time.table
        with suppress(LockedError):
            async with self._database.write() as connection:
                locked = set(await lock_those_free(connection, keys))
                old = delete(table).where(table.c.patient_key.in_(locked), rule.time <= last, rule.time < rule.limit)
                count = (await connection.execute(old.where(rule.condition), self._cutoff)).rowcount
                collections = _COLLECTIONS.get(table.name, ())
                changes = [Change(key, each, EARLIEST_S, last) for key in locked for each in collections]
                await self._writer.announce(connection, changes)
            self._deleted[table.name] += count
            return locked
        return set()

    async def _forget_imports(self, keys: Sequence[int]) -> None:
        identity = imports.c.patient_key, imports.c.id
        async with self._database.read() as connection:
            rows = await connection.execute(select(*identity, imports.c.summary).where(identity[0].in_(keys)))
        old = [(key, name) for key, name, summary in rows if _last_record(summary) < iso_utc(self._before_s)]
        for chunk in chunks(old):
            with suppress(LockedError):
                async with self._database.write() as connection:
                    locked = await lock_those_free(connection, {key for key, _ in chunk})
                    gone = delete(imports).where(identity[0].in_(locked), tuple_(*identity).in_(chunk))
                    self._deleted[imports.name] += (await connection.execute(gone)).rowcount


def _last_record(summary: str) -> str:
    receipt = orjson.loads(summary)
    return receipt["last"] or receipt["created"]
