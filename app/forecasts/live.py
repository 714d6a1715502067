"""Live forecasts. Those that wait together share one query, and one call of each model, off the event loop."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from app.database.connections import Database
from app.database.statements import BatchStatement
from app.forecasts.profiles import STORED_PROFILE, ProfileMaker, decode
from app.forecasts.replies import FLAG_NAMES, Audience, Reply, replies
from app.history.arrays import PACKED_EVENTS, PACKED_READING, PACKED_READINGS, unpack_events, unpack_readings
from app.patients.patient import Patient
from app.plumbing.batching import Batcher
from app.plumbing.metrics import FLAGS, REFUSALS
from app.plumbing.problems import Problem
from app.registry.cache import BundleCache, forecasters_for
from glucose.history import History, SourceCode
from glucose.profile import day_of
from glucose.units import Unit
from models.bundle import Forecaster
from models.forecast import LOOKBACK_S, STALE_AFTER_S, Query, forecast
from models.horizons import HORIZONS_MINUTES
from models.results import Forecasts

_NEWEST_SENSED = f"""FROM readings WHERE readings.patient_key = batch.patient_key AND readings.time_s < batch.end_s
    AND readings.source <> {SourceCode.FINGERSTICK:d} ORDER BY readings.time_s DESC LIMIT 1"""
# The newest reading comes apart, since it may be older than the hours that are read, and a refusal gives its age.
_RECENT = BatchStatement(
    f"""SELECT batch.place, (SELECT {PACKED_READING} {_NEWEST_SENSED}), {PACKED_READINGS}, {PACKED_EVENTS},
    {STORED_PROFILE} FROM {{batch}}""",
    place="integer",
    patient_key="bigint",
    start_s="bigint",
    end_s="bigint",
    day="bigint",
)
_FLAG_COUNTERS = [[FLAGS.labels(minutes, flag) for flag in FLAG_NAMES] for minutes in HORIZONS_MINUTES]


class _Ask(NamedTuple):
    patient: Patient
    audience: Audience
    forecasters: tuple[Forecaster, ...]
    profile: str | None = None


class LiveForecasts:
    def __init__(self, database: Database, bundles: BundleCache) -> None:
        self._database, self._bundles = database, bundles
        self._profiles = ProfileMaker(database)
        self._batcher: Batcher[_Ask, Reply | None] = Batcher("forecasts", self._answer)
        # A thread of its own, so that no import or backtest is ever ahead of it in a queue.
        self._thread = ThreadPoolExecutor(1, "forecasts")

    async def forecast(self, patient: Patient, at_s: int, method: str | None = None, unit: Unit | None = None) -> Reply:
        """The reply, or a `Problem` is raised."""
        assigned = await self._bundles.get(patient.model_id) if patient.model_id else None
        chances = patient.low_soon_chance, patient.high_soon_chance
        audience = Audience(patient.id, at_s, unit or patient.unit, *chances, assigned, patient.model_id)
        ask = _Ask(patient, audience, forecasters_for(assigned, method))
        while (reply := await self._batcher.submit(ask)) is None:
            # The day's first forecast reads 14 days, outside the batch so that the others need not wait for it.
            ask = ask._replace(profile=await self._profiles.make(patient.key, day_of(at_s)))
        return reply

    async def close(self) -> None:
        await self._batcher.drain()
        await self._profiles.drain()
        self._thread.shutdown()

    async def _answer(self, asks: list[_Ask]) -> list[Reply | Problem | None]:
        windows = [
            (place, ask.patient.key, (at_s := ask.audience.at_s) - LOOKBACK_S, at_s + 1, day_of(at_s))
            for place, ask in enumerate(asks)
        ]
        async with self._database.read() as connection:
            rows = await _RECENT.run(connection, windows)
        return await asyncio.get_running_loop().run_in_executor(self._thread, _compute, asks, rows)


def _compute(asks: list[_Ask], rows: Sequence[Any]) -> list[Reply | Problem | None]:
    """None for an ask that needs its profile made first."""
    places, newest_texts, reading_texts, event_texts, stored_profiles = zip(*rows, strict=True)
    columns = unpack_readings(newest_texts), unpack_readings(reading_texts), unpack_events(event_texts)
    queries: dict[int, Query] = {}
    for place, stored_profile, newest, readings, events in zip(places, stored_profiles, *columns, strict=True):
        ask = asks[place]
        at_s, profile = ask.audience.at_s, stored_profile or ask.profile
        if not len(newest) or at_s - newest.item(0)[0] > STALE_AFTER_S:
            queries[place] = Query(History(newest, events, ask.patient.clock), (at_s,), ask.forecasters)
        elif profile:
            history = History(readings, events, ask.patient.clock)
            queries[place] = Query(history, (at_s,), ask.forecasters, {day_of(at_s): decode(profile)})
    forecasts = forecast(list(queries.values()))
    answers = replies(forecasts, [asks[place].audience for place in queries])
    _count(forecasts, answers)
    by_place = dict(zip(queries, answers, strict=True))
    return [by_place.get(place) for place in range(len(asks))]


def _count(forecasts: Forecasts, answers: list[Reply | Problem]) -> None:
    for answer in answers:
        if isinstance(answer, Problem):
            REFUSALS.labels(answer.code).inc()
    totals = (forecasts.flag[:, :, None] == np.arange(len(FLAG_NAMES))).sum(axis=0).tolist()
    for counters, counts in zip(_FLAG_COUNTERS, totals, strict=True):
        for counter, count in zip(counters, counts, strict=True):
            if count:
                counter.inc(count)
