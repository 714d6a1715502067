"""Live forecasts. Those that wait together share one query, and one call of each model, off the event loop."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from app.database.connections import Database
from app.database.statements import Statement
from app.forecasts.profiles import ProfileMaker, Wanted, decode, stored_figures
from app.forecasts.replies import FLAG_NAMES, Audience, Reply, replies
from app.history.arrays import PACKED_READING, packed_events, packed_readings, unpack_events, unpack_readings
from app.patients.patient import Patient
from app.plumbing.batching import Batcher
from app.plumbing.metrics import FLAGS, REFUSALS
from app.plumbing.problems import Problem
from app.registry.cache import BundleCache, forecasters_for
from app.therapy.store import THERAPY_IN_FORCE, decode_therapy
from glucose.clock import DAY_S
from glucose.history import EventCode, History, SourceCode
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.plausibility import MAX_CLOCK_SKEW_S
from glucose.profile import PROFILE_VERSION, day_of
from glucose.summary import LAG_S, SUMMARY_VERSION, summary_end_s
from glucose.units import Unit
from models.bundle import Forecaster
from models.forecast import LOOKBACK_S, STALE_AFTER_S, Query, forecast
from models.horizons import HORIZONS_MINUTES
from models.results import Forecasts

_NEWEST_SENSED = f"""FROM readings WHERE readings.patient_key = batch.patient_key AND readings.time_s < batch.end_s
    AND readings.source <> {SourceCode.FINGERSTICK:d} ORDER BY readings.time_s DESC LIMIT 1"""
_IS_AHEAD = "patient_key = batch.patient_key AND time_s >= batch.end_s AND time_s < batch.ahead_end_s"
# Not meals: one that was announced must not hide a low before it is eaten.
_LATEST_AHEAD = f"""CASE WHEN batch.ahead_end_s IS NOT NULL THEN (SELECT max(time_s) FROM (
    SELECT time_s FROM readings WHERE {_IS_AHEAD}
    UNION ALL SELECT time_s FROM events WHERE {_IS_AHEAD} AND kind <> {EventCode.CARBS:d}
) AS ahead) END"""


def _recent_sql(aggregate: str) -> str:
    """The newest reading comes apart, since it may be older than the hours that are read: a refusal gives its age."""
    return f"""SELECT batch.place, (SELECT {PACKED_READING} {_NEWEST_SENSED}), {packed_readings(aggregate)},
    {packed_events(aggregate, f"batch.end_s - {DOSE_LOOKBACK_S + 1}")}, {THERAPY_IN_FORCE},
    {stored_figures(SUMMARY_VERSION, "summary_end_s")}, {stored_figures(PROFILE_VERSION, "profile_end_s")},
    {_LATEST_AHEAD},
    batch.next_end_s IS NOT NULL AND {stored_figures(SUMMARY_VERSION, "next_end_s")} IS NULL FROM batch"""


_RECENT = Statement(
    _recent_sql("string_agg"),
    sqlite=_recent_sql("group_concat"),
    batch={"place": "integer", "patient_key": "bigint", "start_s": "bigint", "end_s": "bigint"}
    | {"ahead_end_s": "bigint", "summary_end_s": "bigint", "profile_end_s": "bigint", "next_end_s": "bigint"},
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
    at_s: int
    ahead_end_s: int | None
    """Up to when to look for what a fast clock has stamped."""
    summary_end_s: int
    profile_end_s: int | None
    next_end_s: int | None
    """Of the next summary, once it is time to make it."""
    made: Mapping[int, str]
    """Figures that were made for this ask, by version."""


class _Ahead(NamedTuple):
    """The sender's clock is fast, and showed this."""

    at_s: int


_Answer = Reply | Problem | Wanted | _Ahead


class LiveForecasts:
    def __init__(self, database: Database, bundles: BundleCache) -> None:
        self._database, self._bundles = database, bundles
        self._profiles = ProfileMaker(database)
        self._batcher: Batcher[_Ask, Reply | Wanted | _Ahead] = Batcher("forecasts", self._answer)
        # A thread of its own, so that no import or backtest is ever ahead of it in a queue.
        self._thread = ThreadPoolExecutor(1, "forecasts")

    async def forecast(
        self, patient: Patient, at_s: int | None, method: str | None = None, unit: Unit | None = None
    ) -> Reply:
        """The reply, or a `Problem` is raised.

        With no `at_s` it is for now, or for the time of a reading or dose that was accepted from a fast clock.
        """
        assigned = await self._bundles.get(patient.model_id) if patient.model_id else None
        asked_s = int(time.time()) if at_s is None else at_s
        chances = patient.low_soon_chance, patient.high_soon_chance
        audience = Audience(
            patient.id, asked_s, unit or patient.unit, *chances, assigned, patient.model_id, patient.night_low_chance
        )
        ask_at = partial(_ask, patient, audience, forecasters_for(assigned, method))
        ask = ask_at(asked_s, look_ahead=at_s is None)
        while True:
            try:
                answer = await self._batcher.submit(ask)
            except Problem as problem:
                if problem.code != "stale_history" or ask.at_s == asked_s:
                    raise
                # A dose from the future must not make a reading stale before its time.
                ask = ask_at(asked_s)
                continue
            if isinstance(answer, _Ahead):
                ask = ask_at(answer.at_s)
            elif isinstance(answer, Wanted):
                # This reads 14 days, outside the batch so that the others need not wait for it.
                made = {**ask.made, answer.version: await self._profiles.make(answer)}
                ask = ask._replace(made=made, next_end_s=None)
            else:
                return answer

    async def close(self) -> None:
        await self._batcher.drain()
        await self._profiles.drain()
        self._thread.shutdown()

    async def _answer(self, asks: list[_Ask]) -> list[_Answer]:
        windows = [
            (
                *(place, ask.patient.key, ask.at_s - LOOKBACK_S, ask.at_s + 1),
                *(ask.ahead_end_s, ask.summary_end_s, ask.profile_end_s, ask.next_end_s),
            )
            for place, ask in enumerate(asks)
        ]
        async with self._database.read() as connection:
            rows = await _RECENT.run(connection, windows)
        for place, _, readings, *_, lacks_next in rows:
            if lacks_next and readings and (end_s := asks[place].next_end_s) is not None:
                self._profiles.make_ahead(Wanted(asks[place].patient.key, SUMMARY_VERSION, end_s))
        return await asyncio.get_running_loop().run_in_executor(self._thread, _compute, asks, rows)


def _ask(
    patient: Patient, audience: Audience, forecasters: tuple[Forecaster, ...], at_s: int, *, look_ahead: bool = False
) -> _Ask:
    clock, ahead_end_s = patient.clock, at_s + MAX_CLOCK_SKEW_S + 1 if look_ahead else None
    wait_s = _MARGIN_S + patient.key * _SCATTER_S % (LAG_S - 2 * _MARGIN_S)
    end_s, next_end_s = summary_end_s(at_s, clock), summary_end_s(at_s + LAG_S - wait_s, clock)
    profile_end_s = day_of(at_s) * DAY_S if any(each.reads_profile for each in forecasters) else None
    due_end_s = next_end_s if next_end_s > end_s else None
    return _Ask(patient, audience, forecasters, at_s, ahead_end_s, end_s, profile_end_s, due_end_s, {})


def _compute(asks: list[_Ask], rows: Sequence[Any]) -> list[_Answer]:
    """An ask that needs a summary made first gets a `Wanted`."""
    places, newest_texts, reading_texts, event_texts, *stored, _ = zip(*rows, strict=True)
    records = unpack_readings(newest_texts), unpack_readings(reading_texts), unpack_events(event_texts)
    queries: dict[int, Query] = {}
    answers: dict[int, _Answer] = {}
    for place, newest, readings, events, therapy, summary, profile, ahead_s in zip(
        places, *records, *stored, strict=True
    ):
        ask = asks[place]
        at_s, clock = ask.at_s, ask.patient.clock
        summary, profile = summary or ask.made.get(SUMMARY_VERSION), profile or ask.made.get(PROFILE_VERSION)
        if ahead_s is not None:
            answers[place] = _Ahead(ahead_s)
        elif not len(newest) or at_s - newest.item(0)[0] > STALE_AFTER_S:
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
