"""Live forecasts. Those that wait together share one query, and one call of each model, off the event loop."""

import asyncio
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from app.database.connections import Database
from app.database.statements import BatchStatement
from app.forecasts.profiles import ProfileMaker, Wanted, decode, stored_figures
from app.forecasts.replies import FLAG_NAMES, Audience, Reply, replies
from app.history.arrays import PACKED_READING, PACKED_READINGS, packed_events, unpack_events, unpack_readings
from app.patients.patient import Patient
from app.plumbing.batching import Batcher
from app.plumbing.metrics import FLAGS, REFUSALS
from app.plumbing.problems import Problem
from app.registry.cache import BundleCache, forecasters_for
from app.therapy.store import THERAPY_IN_FORCE, decode_therapy
from glucose.clock import DAY_S
from glucose.history import History, SourceCode
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.profile import PROFILE_VERSION, day_of
from glucose.summary import LAG_S, SUMMARY_VERSION, summary_end_s
from glucose.units import Unit
from models.bundle import Forecaster
from models.forecast import LOOKBACK_S, STALE_AFTER_S, Query, forecast
from models.horizons import HORIZONS_MINUTES
from models.results import Forecasts

_NEWEST_SENSED = f"""FROM readings WHERE readings.patient_key = batch.patient_key AND readings.time_s < batch.end_s
    AND readings.source <> {SourceCode.FINGERSTICK:d} ORDER BY readings.time_s DESC LIMIT 1"""
# The newest reading comes apart, since it may be older than the hours that are read, and a refusal gives its age.
_RECENT = BatchStatement(
    f"""SELECT batch.place, (SELECT {PACKED_READING} {_NEWEST_SENSED}), {PACKED_READINGS},
    {packed_events(f"batch.end_s - {DOSE_LOOKBACK_S + 1}")}, {THERAPY_IN_FORCE},
    {stored_figures(SUMMARY_VERSION, "summary_end_s")}, {stored_figures(PROFILE_VERSION, "profile_end_s")},
    batch.next_end_s IS NOT NULL AND {stored_figures(SUMMARY_VERSION, "next_end_s")} IS NULL FROM {{batch}}""",
    place="integer",
    patient_key="bigint",
    start_s="bigint",
    end_s="bigint",
    summary_end_s="bigint",
    profile_end_s="bigint",
    next_end_s="bigint",
)
_FLAG_COUNTERS = [[FLAGS.labels(minutes, flag) for flag in FLAG_NAMES] for minutes in HORIZONS_MINUTES]
# Late records get an hour to arrive. Each patient's next summary is then made at a time of their own, with an hour
# to spare before it is needed, so that a fleet's summaries never fall due together.
_MARGIN_S = 3600
_SCATTER_S = 7919


class _Ask(NamedTuple):
    patient: Patient
    audience: Audience
    forecasters: tuple[Forecaster, ...]
    summary_end_s: int
    profile_end_s: int | None
    next_end_s: int | None
    """Of the next summary, once it is time to make it."""
    made: Mapping[int, str]
    """Figures that were made for this ask, by version."""


class LiveForecasts:
    def __init__(self, database: Database, bundles: BundleCache) -> None:
        self._database, self._bundles = database, bundles
        self._profiles = ProfileMaker(database)
        self._batcher: Batcher[_Ask, Reply | Wanted] = Batcher("forecasts", self._answer)
        # A thread of its own, so that no import or backtest is ever ahead of it in a queue.
        self._thread = ThreadPoolExecutor(1, "forecasts")

    async def forecast(self, patient: Patient, at_s: int, method: str | None = None, unit: Unit | None = None) -> Reply:
        """The reply, or a `Problem` is raised."""
        assigned = await self._bundles.get(patient.model_id) if patient.model_id else None
        chances = patient.low_soon_chance, patient.high_soon_chance
        audience = Audience(
            patient.id, at_s, unit or patient.unit, *chances, assigned, patient.model_id, patient.night_low_chance
        )
        ask = _ask(patient, audience, forecasters_for(assigned, method))
        while isinstance(answer := await self._batcher.submit(ask), Wanted):
            # This reads 14 days, outside the batch so that the others need not wait for it.
            ask = ask._replace(made={**ask.made, answer.version: await self._profiles.make(answer)}, next_end_s=None)
        return answer

    async def close(self) -> None:
        await self._batcher.drain()
        await self._profiles.drain()
        self._thread.shutdown()

    async def _answer(self, asks: list[_Ask]) -> list[Reply | Problem | Wanted]:
        windows = [
            (
                *(place, ask.patient.key, ask.audience.at_s - LOOKBACK_S, ask.audience.at_s + 1),
                *(ask.summary_end_s, ask.profile_end_s, ask.next_end_s),
            )
            for place, ask in enumerate(asks)
        ]
        async with self._database.read() as connection:
            rows = await _RECENT.run(connection, windows)
        for place, _, readings, *_, lacks_next in rows:
            if lacks_next and readings and (end_s := asks[place].next_end_s) is not None:
                self._profiles.make_ahead(Wanted(asks[place].patient.key, SUMMARY_VERSION, end_s))
        return await asyncio.get_running_loop().run_in_executor(self._thread, _compute, asks, rows)


def _ask(patient: Patient, audience: Audience, forecasters: tuple[Forecaster, ...]) -> _Ask:
    at_s, clock = audience.at_s, patient.clock
    wait_s = _MARGIN_S + patient.key * _SCATTER_S % (LAG_S - 2 * _MARGIN_S)
    end_s, next_end_s = summary_end_s(at_s, clock), summary_end_s(at_s + LAG_S - wait_s, clock)
    profile_end_s = day_of(at_s) * DAY_S if any(each.reads_profile for each in forecasters) else None
    return _Ask(patient, audience, forecasters, end_s, profile_end_s, next_end_s if next_end_s > end_s else None, {})


def _compute(asks: list[_Ask], rows: Sequence[Any]) -> list[Reply | Problem | Wanted]:
    """An ask that needs a summary made first gets a `Wanted`."""
    places, newest_texts, reading_texts, event_texts, *stored, _ = zip(*rows, strict=True)
    records = unpack_readings(newest_texts), unpack_readings(reading_texts), unpack_events(event_texts)
    queries: dict[int, Query] = {}
    answers: dict[int, Reply | Problem | Wanted] = {}
    for place, newest, readings, events, therapy, summary, profile in zip(places, *records, *stored, strict=True):
        ask = asks[place]
        at_s, clock = ask.audience.at_s, ask.patient.clock
        summary, profile = summary or ask.made.get(SUMMARY_VERSION), profile or ask.made.get(PROFILE_VERSION)
        if not len(newest) or at_s - newest.item(0)[0] > STALE_AFTER_S:
            queries[place] = Query(History(newest, events, clock), (at_s,), ask.forecasters)
        elif not summary:
            answers[place] = Wanted(ask.patient.key, SUMMARY_VERSION, ask.summary_end_s)
        elif ask.profile_end_s is not None and not profile:
            answers[place] = Wanted(ask.patient.key, PROFILE_VERSION, ask.profile_end_s)
        else:
            queries[place] = Query(
                History(readings, events, clock),
                (at_s,),
                ask.forecasters,
                profiles={day_of(at_s): decode(profile)} if profile else None,
                summaries={ask.summary_end_s: decode(summary)},
                therapies=(decode_therapy(therapy),) if therapy else (),
            )
    forecasts = forecast(list(queries.values()))
    made = replies(forecasts, [asks[place].audience for place in queries])
    _count(forecasts, made)
    answers.update(zip(queries, made, strict=True))
    return [answers[place] for place in range(len(asks))]


def _count(forecasts: Forecasts, answers: list[Reply | Problem]) -> None:
    for answer in answers:
        if isinstance(answer, Problem):
            REFUSALS.labels(answer.code).inc()
    totals = (forecasts.flag[:, :, None] == np.arange(len(FLAG_NAMES))).sum(axis=0).tolist()
    for counters, counts in zip(_FLAG_COUNTERS, totals, strict=True):
        for counter, count in zip(counters, counts, strict=True):
            if count:
                counter.inc(count)
