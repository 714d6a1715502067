"""What a person's earlier nights and lows say about the coming night."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from glucose.grid import Floats
from glucose.levels import LOW_MG_DL
from glucose.profile import PROFILE_DAYS, known_mean

NIGHT_HOURS = 7
# The local hours between which a night may start.
FIRST_START_HOUR = 20
LAST_START_HOUR = 3
START_COUNT = (LAST_START_HOUR - FIRST_START_HOUR) % 24 + 1

CURVE_COUNT = 9
FIGURE_COUNT = 14
NIGHTS_SIZE = FIGURE_COUNT + CURVE_COUNT * START_COUNT

_MIN_HOURS_SEEN = 5
_SPANS_DAYS = (1, 3, PROFILE_DAYS)
# Few nights say little, so each mean is pulled towards a usual figure as if this many such nights had been seen too.
_USUAL_NIGHTS = 2
_RECENCY = 0.7 ** np.arange(PROFILE_DAYS - 1, -1, -1)[:, None]
_NEAR_LOW_MG_DL = 12


def nights_of(mg_dl: Floats, first_hour: int) -> Floats:
    """Figures of about unit size for the last day, 3 days and 14; then curves over the hour at which a night starts.

    `mg_dl` is every 5 minutes of 14 days that begin at the local `first_hour`, with NaN in gaps.
    """
    by_hour = mg_dl.reshape(PROFILE_DAYS, 24, -1)
    figures = [figure for days in _SPANS_DAYS for figure in _levels(by_hour[-days:].ravel())]
    hourly_low = np.fmin.reduce(by_hour, axis=2)
    first = (FIRST_START_HOUR - first_hour) % 24
    nights = sliding_window_view(hourly_low, NIGHT_HOURS, axis=1)[:, first : first + START_COUNT]
    was_seen = (~np.isnan(nights)).sum(axis=2) >= _MIN_HOURS_SEEN
    lowest = np.where(was_seen, np.fmin.reduce(nights, axis=2), np.nan)
    starts = by_hour[:, first : first + START_COUNT, 0]
    nearly_low, log_lowest = _nearly_low(lowest), np.log(lowest / 100)
    mean_log_lowest = _mean(log_lowest, 0)
    curves = [
        4 * _mean(np.where(was_seen, lowest < LOW_MG_DL, np.nan), 0.2) - 1,
        5 * _mean(nearly_low, 0.25) - 1,
        5 * _mean(nearly_low, 0.25, _RECENCY) - 1,
        5 * mean_log_lowest,
        5 * _mean(log_lowest, 0, _RECENCY),
        3 * np.nan_to_num(log_lowest[-1]),
        10 * _mean(abs(log_lowest - mean_log_lowest), 0.2) - 2,
        5 * _mean(np.log(starts / lowest), 0.4) - 2,
        2 * np.sqrt(was_seen.mean(axis=0)) - 1,
    ]
    day_lowest = np.fmin.reduce(hourly_low, axis=1)[:, None]
    days = [3 * _mean(_nearly_low(day_lowest), 0.55) - 1.5, 6 * _mean(np.log(day_lowest / 68), 0)]
    return np.clip(np.concatenate([figures, *days, *curves]), -5, 5)


def _levels(mg_dl: Floats) -> list[float]:
    seen = mg_dl[~np.isnan(mg_dl)]
    if not len(seen):
        return [0] * 4
    tenth = np.partition(seen, len(seen) // 10)[len(seen) // 10]
    return [
        5 * np.log(seen.mean() / 150),
        4 * np.log(tenth / 95),
        seen.std() / seen.mean() * 10 - 3,
        8 * np.sqrt(known_mean(_nearly_low(seen))) - 1.5,
    ]


def _nearly_low(mg_dl: Floats) -> Floats:
    return 1 / (1 + np.exp((mg_dl - LOW_MG_DL) / _NEAR_LOW_MG_DL))


def _mean(by_night: Floats, usual: float, weights: NDArray[np.floating] | float = 1) -> Floats:
    seen = ~np.isnan(by_night) * weights
    return (np.nansum(by_night * weights, axis=0) + _USUAL_NIGHTS * usual) / (seen.sum(axis=0) + _USUAL_NIGHTS)
