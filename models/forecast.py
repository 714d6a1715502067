"""The forecast: a pure function of histories, moments and bundles. Everything that forecasts calls it."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import Keys, Timeline
from glucose.history import History
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.metrics.cg_ega import Label
from glucose.profile import summarise
from models.bundle import Forecaster
from models.doubts import Doubt, flags, input_doubts
from models.horizons import HORIZON_STEPS
from models.inputs import Array, Inputs
from models.results import Forecasts, Refusal

STALE_AFTER_S = 20 * 60
# The grid's six hours, counted from the origin before the newest, which itself may be nearly stale.
LOOKBACK_S = 7 * 3600
CHANCE_DECIMALS = 4

# Bounds memory when a long history is replayed.
_ROWS_AT_ONCE = 4096
_LONGEST_HISTORY_S = 1 << 39

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Query:
    history: History
    at_s: Sequence[int] | Keys
    forecasters: tuple[Forecaster, ...]
    """Each moment is answered by the first that has enough history."""
    profiles: Mapping[int, Array] | None = None
    """Summaries by the UTC day of `at_s`. With them, `history` need only reach back `LOOKBACK_S`."""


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
    if not len(fresh):
        return
    inputs, current, previous = _inputs_with_previous(queries, timeline, person[fresh], at_s[fresh], origins[fresh])
    results.meter_mg_dl[fresh] = inputs.meter_checks.meter_mg_dl[current]
    results.doubts[fresh] = input_doubts(inputs)[current, None]
    for forecaster, chosen in _assign(queries, person[fresh], inputs.minutes_observed()[current]).items():
        rows = fresh[chosen]
        results.forecaster[rows] = forecaster
        try:
            _record(results, rows, forecaster, _run(forecaster, inputs, current[chosen], previous[chosen]))
        except Exception as error:
            # One person's broken bundle must not take the others' forecasts with it.
            logger.error(
                "%s of bundle %s failed with %s", forecaster.method, forecaster.bundle_id, type(error).__name__
            )
            results.refusal[rows] = Refusal.MODEL_FAILED


def _inputs_with_previous(
    queries: Sequence[Query], timeline: Timeline, person: Keys, at_s: Keys, origins: Keys
) -> tuple[Inputs, Keys, Keys]:
    """Inputs for the moments and for their previous origins, and where each of the two stands in them.

    CG-EGA grades the change from the previous forecast, which is recomputed rather than remembered.
    In a backtest it is usually another row's own forecast, and is then computed once.
    """
    earlier = timeline.previous(origins)
    person, day = np.tile(person, 2), np.tile(at_s // DAY_S, 2)
    at_keys = np.concatenate([Timeline.keys(person[: len(at_s)], at_s), timeline.reading_keys[earlier]])
    # Both halves use the profile of the moment's day, which is one of two days for any key.
    _, first, place = np.unique(2 * at_keys + day % 2, return_index=True, return_inverse=True)
    wanted = list(zip(person[first].tolist(), day[first].tolist(), strict=True))
    profiles = {(who, when): _profile(queries[who], when) for who, when in set(wanted)}
    inputs = Inputs(
        timeline,
        [query.history.clock for query in queries],
        person[first],
        np.concatenate([origins, earlier])[first],
        at_keys[first],
        np.array([profiles[key] for key in wanted]),
    )
    return inputs, place[: len(at_s)], place[len(at_s) :]


def _profile(query: Query, day: int) -> Array:
    return summarise(query.history, day) if query.profiles is None else query.profiles[day]


def _assign(queries: Sequence[Query], person: Keys, minutes_observed: NDArray) -> dict[Forecaster, list[int]]:
    rows_of: dict[Forecaster, list[int]] = defaultdict(list)
    for row, (who, minutes) in enumerate(zip(person.tolist(), minutes_observed.tolist(), strict=True)):
        for forecaster in queries[who].forecasters:
            if minutes >= forecaster.min_history_minutes:
                rows_of[forecaster].append(row)
                break
    return rows_of


def _run(forecaster: Forecaster, inputs: Inputs, current: Keys, previous: Keys) -> dict[str, Array]:
    needed, place = np.unique(np.concatenate([current, previous]), return_inverse=True)
    point = forecaster.graph.run(lambda name: inputs[name][needed])
    given = {name: output[place[: len(current)]] for name, output in point.items()}
    given["previous_value"] = point["value"][place[len(current) :]]
    return given | forecaster.confidence_graph.run(lambda name: given[name] if name in given else inputs[name][current])


def _record(results: Forecasts, rows: Keys, forecaster: Forecaster, outputs: dict[str, Array]) -> None:
    """Store the rows whose outputs make sense, within the range that a sensor can show."""
    value, lower, upper = outputs["value"], outputs["lower"], outputs["upper"]
    odds = np.hstack([outputs["chances"].reshape(len(rows), -1), outputs["low_risk"], outputs["high_risk"]])
    sound = (np.isfinite(upper - lower) & (lower <= value) & (value <= upper)).all(axis=1)
    sound &= ((odds >= 0) & (odds <= 1)).all(axis=1)
    results.refusal[rows] = np.where(sound, Refusal.NONE, Refusal.MODEL_FAILED)
    if not sound.all():
        logger.error("%s of bundle %s gave NaN or impossible figures", forecaster.method, forecaster.bundle_id)
    rows = rows[sound]
    newest = results.glucose_mg_dl[rows, None]
    floor, ceiling = np.minimum(SENSOR_FLOOR_MG_DL - 1, newest), np.maximum(SENSOR_CEILING_MG_DL + 1, newest)
    for column, output in ((results.value, value), (results.lower, lower), (results.upper, upper)):
        column[rows[:, None], forecaster.steps] = np.clip(output[sound], floor, ceiling)
    for name in ("chances", "low_risk", "high_risk"):
        getattr(results, name)[rows] = outputs[name][sound].astype(np.float64).round(CHANCE_DECIMALS)
    at_horizons = value[sound][:, [forecaster.steps.index(step) for step in HORIZON_STEPS]]
    # The margin forgives float32, in which an unchanged reading may pass its own bound.
    results.doubts[rows] |= Doubt.CLIPPED.value * ((at_horizons < floor - 0.01) | (at_horizons > ceiling + 0.01))
    results.flag[rows] = flags(results.chances[rows, :, Label.EP], results.doubts[rows])
