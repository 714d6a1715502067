"""The forecast: a pure function of histories, moments and bundles. Everything that forecasts calls it.

It has three layers: the learned forecast, physiology, and the guard between them.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.grid import GlucoseGrid, Keys, Timeline
from glucose.levels import LOW_MG_DL, SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.metrics.cg_ega import Label
from glucose.physiology import effects
from glucose.summary import HABIT
from glucose.therapy import in_force
from models.bundle import Forecaster, shipped_bundle
from models.doubts import Doubt, Flag, flags, input_doubts
from models.graph import Graph
from models.guard import Verdict, hold_low, judge, take_over
from models.horizons import HORIZON_STEPS
from models.inputs import Array, Inputs
from models.moments import Moments, Query, moments_of
from models.night import has_a_day_of_history, is_night
from models.results import Forecasts, Refusal
from models.therapy_settings import settings_for

__all__ = ["CHANCE_DECIMALS", "LOOKBACK_S", "STALE_AFTER_S", "Query", "forecast"]

STALE_AFTER_S = 20 * 60
# The grid's six hours, counted from the origin before the newest, which itself may be nearly stale.
LOOKBACK_S = 7 * 3600
CHANCE_DECIMALS = 4

# Bounds memory when a long history is replayed.
_ROWS_AT_ONCE = 4096
_LONGEST_HISTORY_S = 1 << 39

logger = logging.getLogger(__name__)


def forecast(queries: Sequence[Query]) -> Forecasts:
    """One row for each moment of each query, in order. A row uses only records timed at or before its moment."""
    person = np.repeat(np.arange(len(queries)), [len(query.at_s) for query in queries])
    results = Forecasts.blank(len(person))
    if len(person):
        at_s = np.concatenate([np.asarray(query.at_s, np.int64) for query in queries])
        timeline = Timeline([query.history for query in queries])
        for start in range(0, len(person), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            _fill(results[rows], queries, timeline, person[rows], at_s[rows])
    return results


def _fill(results: Forecasts, queries: Sequence[Query], timeline: Timeline, person: Keys, at_s: Keys) -> None:
    at_keys = Timeline.keys(person, at_s)
    origins = timeline.newest(at_keys)
    age_s = at_keys - timeline.reading_keys[origins]
    has_reading = age_s < _LONGEST_HISTORY_S
    results.origin_s[has_reading] = (at_s - age_s)[has_reading]
    results.glucose_mg_dl[has_reading] = timeline.reading_mg_dl[origins[has_reading]]
    results.refusal[has_reading & (age_s > STALE_AFTER_S)] = Refusal.STALE_HISTORY
    fresh = np.flatnonzero(age_s <= STALE_AFTER_S)
    if len(fresh) == len(results):
        _answer(results, queries, at_s, moments_of(queries, timeline, person, at_s, origins))
    elif len(fresh):
        made = results[fresh]
        _answer(made, queries, at_s[fresh], moments_of(queries, timeline, person[fresh], at_s[fresh], origins[fresh]))
        results[fresh] = made


def _answer(made: Forecasts, queries: Sequence[Query], at_s: Keys, moments: Moments) -> None:
    inputs, current = moments.inputs, moments.current
    own_queries = [queries[who] for who in inputs.person[current].tolist()]
    grid = GlucoseGrid._make(series[current] for series in inputs.grid)
    local_time_s = at_s + inputs.clock_offset_s[current]
    made.meter_mg_dl[:] = inputs.meter_checks.meter_mg_dl[current]
    made.doubts[:] = input_doubts(inputs)[current, None]

    _add_learned(made, own_queries, moments)
    if (tonight := is_night(local_time_s) & (made.refusal == Refusal.NONE)).any():
        tonight &= has_a_day_of_history(inputs.summary[current], at_s - moments.summary_end_s)
        _add_night(made, np.flatnonzero(tonight), moments)

    habits = inputs.summary[current, HABIT].astype(np.float64)
    therapies = [
        in_force(query.therapies, time_s) if query.therapies else None
        for query, time_s in zip(own_queries, at_s.tolist(), strict=True)
    ]
    settings, made.therapy_source[:] = settings_for(therapies, habits, local_time_s)
    has_settings = made.therapy_source.astype(bool)
    found = effects(inputs.timeline.events, inputs.at_keys[current], at_s - made.origin_s, grid, settings)
    made.insulin_on_board_u[:], made.carbs_on_board_g[:] = found.insulin_u, found.carbs_g
    made.untreated[has_settings] = (made.glucose_mg_dl[:, None] + found.untreated_change_mg_dl)[has_settings]

    verdict = judge(found, habits, grid, settings, has_settings)
    _guard(made, verdict, grid)
    _finish(made, verdict)


def _add_learned(made: Forecasts, queries: Sequence[Query], moments: Moments) -> None:
    inputs, current, previous, _ = moments
    rows_of: dict[Forecaster, list[int]] = defaultdict(list)
    for row, (query, minutes) in enumerate(zip(queries, inputs.minutes_observed()[current].tolist(), strict=True)):
        if able := [forecaster for forecaster in query.forecasters if minutes >= forecaster.min_history_minutes]:
            rows_of[able[0]].append(row)
    for forecaster, chosen in rows_of.items():
        rows = np.array(chosen)
        made.forecaster[rows] = forecaster
        try:
            _record(made, rows, forecaster, _run(forecaster, inputs, current[rows], previous[rows]))
        except Exception as error:
            # One person's broken bundle must not take the others' forecasts with it.
            logger.error(
                "%s of bundle %s failed with %s", forecaster.method, forecaster.bundle_id, type(error).__name__
            )
            made.refusal[rows] = Refusal.MODEL_FAILED


def _run(forecaster: Forecaster, inputs: Inputs, current: Keys, previous: Keys) -> dict[str, Array]:
    needed, place = np.unique(np.concatenate([current, previous]), return_inverse=True)
    point = forecaster.graph.run(lambda name: inputs[name][needed])
    given = {name: output[place[: len(current)]] for name, output in point.items()}
    given["previous_value"] = point["value"][place[len(current) :]]
    return given | forecaster.confidence_graph.run(lambda name: given[name] if name in given else inputs[name][current])


def _record(made: Forecasts, rows: Keys, forecaster: Forecaster, outputs: dict[str, Array]) -> None:
    """Store the rows whose outputs make sense."""
    value, lower, upper = outputs["value"], outputs["lower"], outputs["upper"]
    odds = np.hstack([outputs["chances"].reshape(len(rows), -1), outputs["low_risk"], outputs["high_risk"]])
    sound = (np.isfinite(upper - lower) & (lower <= value) & (value <= upper)).all(axis=1)
    sound &= ((odds >= 0) & (odds <= 1)).all(axis=1)
    made.refusal[rows] = np.where(sound, Refusal.NONE, Refusal.MODEL_FAILED)
    if not sound.all():
        logger.error("%s of bundle %s gave NaN or impossible figures", forecaster.method, forecaster.bundle_id)
    rows = rows[sound]
    for name in ("value", "lower", "upper"):
        getattr(made, name)[rows[:, None], forecaster.steps] = outputs[name][sound]
    for name in ("chances", "low_risk", "high_risk"):
        getattr(made, name)[rows] = outputs[name][sound]


def _add_night(made: Forecasts, rows: Keys, moments: Moments) -> None:
    """By the answering bundle's night graph, or else the shipped one's. A failure leaves the risk unstated."""
    rows_of: dict[Graph | None, list[int]] = defaultdict(list)
    for row, forecaster in zip(rows.tolist(), made.forecaster[rows].tolist(), strict=True):
        rows_of[forecaster.night_graph or shipped_bundle().night_graph].append(row)
    for graph, own in rows_of.items():
        if graph:
            made.night_low_risk[own] = _night_risk(graph, moments.inputs, moments.current[own])


def _night_risk(graph: Graph, inputs: Inputs, rows: Keys) -> NDArray[np.floating] | float:
    try:
        risk = graph.run(lambda name: inputs[name][rows])["low_risk"].reshape(len(rows))
    except Exception as error:
        logger.error("a night graph failed with %s", type(error).__name__)
        return np.nan
    return np.where((risk >= 0) & (risk <= 1), risk, np.nan)


def _guard(made: Forecasts, verdict: Verdict, grid: GlucoseGrid) -> None:
    made.excess_insulin[:] = verdict.excess_insulin
    made.doubts[verdict.unusual_dose] |= Doubt.UNUSUAL_DOSE.value
    if (beyond := (verdict.excess_insulin | verdict.excess_carbs) & (made.refusal == Refusal.NONE)).any():
        moved = made[beyond]
        take_over(moved, Verdict(*(column[beyond] for column in verdict)))
        made[beyond] = moved
    hold_low(made, grid)


def _finish(made: Forecasts, verdict: Verdict) -> None:
    """Cut to the range that a sensor can show, round, and flag."""
    newest, at_horizons = made.glucose_mg_dl[:, None], made.value[:, HORIZON_STEPS]
    floor, ceiling = np.minimum(SENSOR_FLOOR_MG_DL - 1, newest), np.maximum(SENSOR_CEILING_MG_DL + 1, newest)
    # The margin forgives float32, in which an unchanged reading may pass its own bound.
    made.doubts[:] |= Doubt.CLIPPED.value * ((at_horizons < floor - 0.01) | (at_horizons > ceiling + 0.01))
    # By the value as it is shown.
    made.doubts[:] |= Doubt.ASSUMES_TREATMENT.value * ((newest < LOW_MG_DL) & (at_horizons.round(1) >= LOW_MG_DL))
    for column in (made.value, made.lower, made.upper, made.untreated):
        np.clip(column, floor, ceiling, out=column)
    # The night holds the next two hours.
    np.maximum(made.night_low_risk, made.low_risk[:, -1], out=made.night_low_risk)
    for column in (made.chances, made.low_risk, made.high_risk, made.night_low_risk):
        column.round(CHANCE_DECIMALS, out=column)
    answered = made.refusal == Refusal.NONE
    made.flag[answered] = flags(made.chances[..., Label.EP], made.doubts)[answered]
    made.flag[answered & (verdict.excess_insulin | verdict.excess_carbs)] = Flag.LOW
