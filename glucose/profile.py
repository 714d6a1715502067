"""The level and habits of a person's glucose over 14 days: it personalises a forecast without any training.

Doses are left out on purpose: scaling by a person's totals would let one more bolus raise a forecast.
"""

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import GridSpec, Timeline
from glucose.history import History
from glucose.levels import HIGH_MG_DL, LOW_MG_DL

PROFILE_DAYS = 14
# Stored summaries and trained graphs both depend on the layout below.
PROFILE_VERSION = 1

FIGURE_COUNT = 12
CURVE_COUNT = 3
CURVE_POINTS = 48
PROFILE_SIZE = FIGURE_COUNT + CURVE_COUNT * CURVE_POINTS

_STEP_S = 300
_STEPS_PER_DAY = DAY_S // _STEP_S
_MIN_STEPS = 72
# A curve seen on few days is mostly noise, so it is shrunk as if this many average days had been seen too.
_SHRINK_DAYS = 4

Floats = NDArray[np.float64]


def day_of(time_s: int) -> int:
    return time_s // DAY_S


def summarise(history: History, day: int) -> NDArray[np.float32]:
    """The profile of the whole UTC days before this one, which bundles from 0.1.0 read."""
    start_s = (day - PROFILE_DAYS) * DAY_S
    return profile_of(even_series(history.between(start_s, day * DAY_S), start_s), start_s)


def profile_of(mg_dl: Floats, start_s: int) -> NDArray[np.float32]:
    """Figures of about unit size, then the usual level, movement and share of lows by UTC time of day.

    All zeros for a person with under six hours of readings in the `even_series`.
    """
    seen = ~np.isnan(mg_dl)
    if seen.sum() < _MIN_STEPS:
        return np.zeros(PROFILE_SIZE, np.float32)
    level = mg_dl - known_mean(mg_dl)
    is_low, is_high = (np.where(seen, beyond, np.nan) for beyond in (mg_dl < LOW_MG_DL, mg_dl > HIGH_MG_DL))
    last_15, next_30, next_120 = -change_in(mg_dl, -3), change_in(mg_dl, 6), change_in(mg_dl, 24)
    figures = [
        np.sqrt(seen.mean()),
        (known_mean(mg_dl) - 150) / 40,
        np.sqrt(known_mean(level**2)) / 25 - 2,
        known_mean(level[-_STEPS_PER_DAY:]) / 30,
        np.sqrt(known_mean(is_low)) * 8 - 1,
        np.sqrt(known_mean(is_high)) * 4 - 1,
        known_mean(abs(change_in(mg_dl, 1) + change_in(mg_dl, -1))) / 2 - 2,
        known_mean(abs(last_15)) / 4 - 3,
        known_mean(abs(next_120)) / 15 - 3,
        _slope(last_15, next_30) * 4 - 2,
        _slope(last_15, next_120) * 2,
        _slope(level, next_120) * 5 + 3,
    ]
    steps_after_midnight = start_s % DAY_S // _STEP_S
    curves = [_by_time_of_day(np.roll(x, steps_after_midnight)) for x in (level / 25, abs(last_15) / 4, is_low * 20)]
    return np.clip(np.concatenate([figures, *curves]), -6, 6).astype(np.float32)


def curves_at(profiles: NDArray[np.float32], time_s: NDArray[np.int64]) -> NDArray[np.floating]:
    """Each row's curves at that row's times: [rows, curves, times]."""
    curves = profiles[:, FIGURE_COUNT:].reshape(-1, CURVE_COUNT, CURVE_POINTS)
    position = time_s % DAY_S * (CURVE_POINTS / DAY_S) - 0.5
    before = np.floor(position).astype(np.int64)
    earlier, later = (np.take_along_axis(curves, (before[:, None] + i) % CURVE_POINTS, 2) for i in (0, 1))
    return earlier + (position - before)[:, None] * (later - earlier)


def even_series(history: History, start_s: int) -> Floats:
    """The days at 5-minute steps, NaN in gaps."""
    series = np.full(PROFILE_DAYS * _STEPS_PER_DAY, np.nan)
    timeline = Timeline([history])
    newest = len(timeline.reading_keys) - 1
    if newest:
        steps = (timeline.reading_keys[newest] - start_s) // _STEP_S + 1
        grid = timeline.glucose(np.array([newest]), GridSpec(_STEP_S, steps))
        series[:steps] = np.where(grid.observed[0], grid.mg_dl[0], np.nan)
    return series


def known_mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else 0.0


def change_in(mg_dl: Floats, steps: int) -> Floats:
    gap = np.full(abs(steps), np.nan, mg_dl.dtype)
    return np.concatenate([gap, mg_dl, gap])[abs(steps) + steps :][: len(mg_dl)] - mg_dl


def _slope(cause: Floats, effect: Floats) -> float:
    return known_mean(cause * effect) / (known_mean(cause**2) + 1)


def _by_time_of_day(values: Floats) -> Floats:
    """The departure from the overall mean in each half hour, smoothed around the clock."""
    days = (values - known_mean(values)).reshape(PROFILE_DAYS, CURVE_POINTS, -1)
    curve = np.nansum(days, axis=(0, 2)) / ((~np.isnan(days)).sum(axis=(0, 2)) + _SHRINK_DAYS * days.shape[2])
    return (np.roll(curve, 1) + 2 * curve + np.roll(curve, -1)) / 4
