"""The summary of a patient's last 14 days, stored once for each day so that a forecast need not read those days.

A stored profile is never out of date. Whoever changes readings holds the patient's lock, raises their revision, and
deletes the profiles that cover those readings. A profile is stored under the same lock, and only if the revision is
still the one that was read together with its readings.
"""

import asyncio
from base64 import b64encode
from binascii import a2b_base64
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.connections import Database
from app.database.statements import BatchStatement
from app.history.arrays import PACKED_READINGS, unpack_readings
from app.history.changes import Change
from app.history.receipts import Collection
from app.plumbing.batching import Batcher
from app.plumbing.problems import Problem
from glucose.clock import DAY_S, ZoneClock
from glucose.history import EVENT_DTYPE, History
from glucose.profile import PROFILE_DAYS, PROFILE_VERSION, day_of, summarise

# A column for a statement whose batch has `patient_key` and `day`.
STORED_PROFILE = f"""(SELECT figures FROM profiles WHERE profiles.patient_key = batch.patient_key
    AND profiles.day = batch.day AND profiles.version = {PROFILE_VERSION})"""

# The first two conditions are for the index, and the last is the exact one.
_FORGET = BatchStatement(
    """DELETE FROM profiles WHERE patient_key {among}(SELECT patient_key FROM {batch}){end}
    AND day >= (SELECT min(first_day) FROM {batch}) AND EXISTS (
        SELECT 1 FROM {batch} WHERE batch.patient_key = profiles.patient_key
        AND profiles.day BETWEEN first_day AND last_day LIMIT 1 OFFSET 0
    )""",
    patient_key="bigint",
    first_day="bigint",
    last_day="bigint",
)
_SOURCES = BatchStatement(
    f"""SELECT batch.patient_key, batch.end_s, {PACKED_READINGS},
        (SELECT revision FROM patients WHERE patients.patient_key = batch.patient_key) FROM {{batch}}""",
    patient_key="bigint",
    start_s="bigint",
    end_s="bigint",
)
_STORE = BatchStatement(
    f"""INSERT INTO profiles (patient_key, day, version, figures)
    SELECT patient_key, day, {PROFILE_VERSION}, figures FROM {{batch}} WHERE revision = (
        SELECT revision FROM patients WHERE patients.patient_key = batch.patient_key {{unless_locked}}
    )
    ON CONFLICT DO NOTHING""",
    patient_key="bigint",
    day="bigint",
    revision="bigint",
    figures="text",
)
_NO_EVENTS = np.empty(0, EVENT_DTYPE)


class Summary(NamedTuple):
    patient_key: int
    day: int
    revision: int | None
    figures: str


def decode(figures: str) -> NDArray[np.float32]:
    return np.frombuffer(a2b_base64(figures), "<f4")


async def forget_profiles(connection: AsyncConnection, changes: Sequence[Change]) -> None:
    days = {
        (key, day_of(first_s) + 1, day_of(last_s) + PROFILE_DAYS)
        for key, collection, first_s, last_s in changes
        if collection is Collection.READINGS
    }
    await _FORGET.run(connection, list(days))


class ProfileMaker:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._making: Batcher[tuple[int, int], Summary] = Batcher("profiles", self._make, max_batch=16)
        self._storing: Batcher[Summary, None] = Batcher("profile_writes", self._store)

    async def make(self, patient_key: int, day: int) -> str:
        summary = await self._making.submit((patient_key, day))
        # Not awaited: a forecast never waits for a write, and a profile that was not stored is made again.
        with suppress(Problem):
            self._storing.submit(summary)
        return summary.figures

    async def drain(self) -> None:
        await self._storing.drain()

    async def _make(self, wanted: list[tuple[int, int]]) -> list[Summary]:
        periods = [(key, (day - PROFILE_DAYS) * DAY_S, day * DAY_S) for key, day in set(wanted)]
        async with self._database.read() as connection:
            rows = await _SOURCES.run(connection, periods)
        summaries = await asyncio.to_thread(lambda: [_summarise(*row) for row in rows])
        made = {(summary.patient_key, summary.day): summary for summary in summaries}
        return [made[key] for key in wanted]

    async def _store(self, summaries: list[Summary]) -> list[None]:
        with suppress(Problem):
            async with self._database.write() as connection:
                await _STORE.run(connection, summaries)
        return [None] * len(summaries)


def _summarise(patient_key: int, end_s: int, packed: str | None, revision: int | None) -> Summary:
    figures = summarise(History(unpack_readings([packed])[0], _NO_EVENTS, ZoneClock()), day_of(end_s))
    return Summary(patient_key, day_of(end_s), revision, b64encode(figures.astype("<f4").tobytes()).decode())
