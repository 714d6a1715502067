"""Which forecasts are scored, and against what. `times_s` are a sensor's reading times, strictly increasing."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

TRUTH_TOLERANCE_S = 150
SETTLING_S = 3600
MAX_GAP_S = 21 * 60
MIN_RATE_SPAN_S = 4 * 60
USUAL_RATE_SPAN_S = 5 * 60
MAX_RATE_SPAN_S = 16 * 60
NO_PARTNER = -1


def _closest(times_s: NDArray, wanted_s: NDArray) -> NDArray[np.intp]:
    """Of two readings that are equally close, the earlier."""
    return np.searchsorted((times_s[:-1] + times_s[1:]) / 2, wanted_s)


def truth_at(times_s: ArrayLike, values: ArrayLike, wanted_s: ArrayLike) -> NDArray[np.float64]:
    """The real reading within 2.5 minutes of each wanted time, else NaN. Nothing is interpolated."""
    times, wanted = np.asarray(times_s), np.asarray(wanted_s)
    if not times.size:
        return np.full(wanted.shape, np.nan)
    closest = _closest(times, wanted)
    found = abs(times[closest] - wanted) <= TRUTH_TOLERANCE_S
    return np.where(found, np.asarray(values, np.float64)[closest], np.nan)


def is_settled(times_s: ArrayLike) -> NDArray[np.bool_]:
    """Whether each reading has an hour of readings before it, with no gap above 21 minutes."""
    times = np.asarray(times_s)
    starts_run = np.ones(len(times), bool)
    starts_run[1:] = np.diff(times) > MAX_GAP_S
    return times - times[starts_run][np.cumsum(starts_run) - 1] >= SETTLING_S


def rate_partners(times_s: ArrayLike) -> NDArray[np.intp]:
    """For each origin, the index of the earlier one that its rates are taken against, or NO_PARTNER.

    That is the origin just before it, if 4 to 16 minutes lie between them. On a faster sensor it is the origin closest
    to 5 minutes earlier, because a shorter span would grade the sensor's noise.
    """
    times = np.asarray(times_s)
    if len(times) < 2:
        return np.full(len(times), NO_PARTNER)
    partners = np.arange(len(times)) - 1
    if _is_fast_sensor(np.diff(times)):
        about = _closest(times, times - USUAL_RATE_SPAN_S)
        early_enough = np.searchsorted(times, times - MIN_RATE_SPAN_S, "right") - 1
        partners = np.minimum(about, early_enough)
    spans_s = times - times[partners]
    return np.where((spans_s >= MIN_RATE_SPAN_S) & (spans_s <= MAX_RATE_SPAN_S), partners, NO_PARTNER)


def _is_fast_sensor(steps_s: NDArray) -> bool:
    """Mostly 1-minute readings, or next to no steps long enough for a rate. Extra scans do not make a sensor fast."""
    return bool(np.mean(steps_s < 120) > 0.5 or np.mean(steps_s < MIN_RATE_SPAN_S) > 0.98)


def rates(times_s: ArrayLike, series: ArrayLike, partners: NDArray[np.intp]) -> NDArray[np.float64]:
    """Change per minute of `series` (a row for each origin) since each origin's partner. NaN without both ends."""
    times, values = np.asarray(times_s), np.asarray(series, np.float64)
    minutes = np.where(partners == NO_PARTNER, np.nan, (times - times[partners]) / 60)
    return (values - values[partners]) / minutes.reshape(-1, *[1] * (values.ndim - 1))
