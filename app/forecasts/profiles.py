"""Summaries of a patient's last 14 days, stored once for each day so that a forecast need not read those days.

A stored one is never out of date. Whoever changes a history holds the patient's lock, raises their revision, and
deletes the summaries that cover the change. A summary is stored under the same lock, and only if the revision is
still the one that was read together with its records.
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
from app.database.statements import Statement
from app.history.arrays import packed_events, packed_readings, unpack_events, unpack_readings
from app.history.changes import Change
from app.plumbing.batching import Batcher
from app.plumbing.problems import Problem
from app.plumbing.work import BACKGROUND
from glucose.clock import DAY_S, ZoneClock
from glucose.history import History
from glucose.profile import PROFILE_VERSION, day_of, summarise
from glucose.summary import SPAN_S, summary_until

# The day is for the index, and the last condition is the exact one.
_COVERS_THE_CHANGE = f"""profiles.patient_key = batch.patient_key AND day >= first_s / {DAY_S} - 1
    AND day * {DAY_S} + seconds_into_day BETWEEN first_s + 1 AND last_s + {SPAN_S}"""
_FORGET = Statement(
    f"""DELETE FROM profiles WHERE ctid = ANY(ARRAY(
        SELECT place FROM batch, LATERAL (SELECT ctid AS place FROM profiles WHERE {_COVERS_THE_CHANGE} OFFSET 0) AS old
    ))""",
    sqlite=f"""DELETE FROM profiles WHERE rowid IN (
        SELECT profiles.rowid FROM batch CROSS JOIN profiles ON {_COVERS_THE_CHANGE}
    )""",
    batch={"patient_key": "bigint", "first_s": "bigint", "last_s": "bigint"},
)
_REVISION = "SELECT revision FROM patients WHERE patients.patient_key = batch.patient_key"
_SOURCES = Statement(
    f"""SELECT patient_key, version, end_s, {packed_readings("string_agg")}, {packed_events("string_agg")},
    ({_REVISION}) FROM batch""",
    sqlite=f"""SELECT patient_key, version, end_s, {packed_readings("group_concat")}, {packed_events("group_concat")},
    ({_REVISION}) FROM batch""",
    batch={"patient_key": "bigint", "version": "integer", "start_s": "bigint", "end_s": "bigint"},
)
_INSERT = """INSERT INTO profiles (patient_key, version, day, seconds_into_day, figures)
    SELECT patient_key, version, day, seconds_into_day, figures FROM batch"""
_OR_REPLACE = """ON CONFLICT (patient_key, day, version)
    DO UPDATE SET seconds_into_day = excluded.seconds_into_day, figures = excluded.figures"""
_STORE = Statement(
    f"{_INSERT} WHERE revision = ({_REVISION} FOR NO KEY UPDATE SKIP LOCKED) {_OR_REPLACE}",
    sqlite=f"{_INSERT} WHERE revision = ({_REVISION}) {_OR_REPLACE}",
    batch={"patient_key": "bigint", "version": "integer", "day": "bigint"}
    | {"seconds_into_day": "integer", "revision": "bigint", "figures": "text"},
)


class Wanted(NamedTuple):
    patient_key: int
    version: int
    """`SUMMARY_VERSION`, or `PROFILE_VERSION` for the bundles that still read it."""
    end_s: int


class _Made(NamedTuple):
    wanted: Wanted
    revision: int | None
    figures: str


def stored_figures(version: int, end_column: str) -> str:
    """A column for a statement whose batch has `patient_key`, and the summary's end in `end_column`."""
    return f"""(SELECT figures FROM profiles WHERE profiles.patient_key = batch.patient_key
        AND profiles.day = batch.{end_column} / {DAY_S} AND profiles.version = {version}
        AND profiles.seconds_into_day = batch.{end_column} - profiles.day * {DAY_S})"""


def decode(figures: str) -> NDArray[np.float32]:
    return np.frombuffer(a2b_base64(figures), "<f4")


async def forget_profiles(connection: AsyncConnection, changes: Sequence[Change]) -> None:
    await _FORGET.run(connection, list({(change.patient_key, change.first_s, change.last_s) for change in changes}))


class ProfileMaker:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._making: Batcher[Wanted, str] = Batcher("profiles", self._make, max_batch=16)
        self._ahead: Batcher[Wanted, str] = Batcher("profiles_ahead", self._make, max_batch=4, work=BACKGROUND)
        self._storing: Batcher[_Made, None] = Batcher("profile_writes", self._store)

    async def make(self, wanted: Wanted) -> str:
        return await self._making.submit(wanted)

    def make_ahead(self, wanted: Wanted) -> None:
        with suppress(Problem):
            self._ahead.submit(wanted)

    async def drain(self) -> None:
        await self._ahead.drain()
        await self._storing.drain()

    async def _make(self, wanted: list[Wanted]) -> list[str]:
        periods = [(key, version, end_s - SPAN_S, end_s) for key, version, end_s in set(wanted)]
        async with self._database.read() as connection:
            rows = await _SOURCES.run(connection, periods)
        made = await asyncio.to_thread(lambda: [_summarise(Wanted(*row[:3]), *row[3:]) for row in rows])
        for summary in made:
            # Not awaited: a forecast never waits for a write, and a summary that was not stored is made again.
            with suppress(Problem):
                self._storing.submit(summary)
        figures = {summary.wanted: summary.figures for summary in made}
        return [figures[each] for each in wanted]

    async def _store(self, made: list[_Made]) -> list[None]:
        rows = {
            (key, version, day_of(end_s)): (end_s % DAY_S, revision, figures)
            for (key, version, end_s), revision, figures in made
        }
        with suppress(Problem):
            async with self._database.write() as connection:
                await _STORE.run(connection, [(*key, *values) for key, values in rows.items()])
        return [None] * len(made)


def _summarise(wanted: Wanted, readings: str | None, events: str | None, revision: int | None) -> _Made:
    history = History(unpack_readings([readings])[0], unpack_events([events])[0], ZoneClock())
    is_profile = wanted.version == PROFILE_VERSION
    figures = summarise(history, day_of(wanted.end_s)) if is_profile else summary_until(history, wanted.end_s)
    return _Made(wanted, revision, b64encode(figures.astype("<f4").tobytes()).decode())
