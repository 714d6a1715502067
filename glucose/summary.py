"""All that a forecast needs of the 14 days before its own last hours, as one row of figures that can be stored.

A summary ends at 13:00 local time, and is in force for a day from 20:00. That way it holds last night before the next
one starts, it holds no dose that is still on board, and a service has seven hours in which to make it.
"""

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S, Clock
from glucose.grid import Floats
from glucose.habit import HABIT_SIZE, habit_of
from glucose.history import History
from glucose.nights import FIRST_START_HOUR, NIGHTS_SIZE, nights_of
from glucose.profile import PROFILE_DAYS, PROFILE_SIZE, change_in, even_series, known_mean, profile_of

# Stored summaries and trained graphs both depend on the layout below. Version 1 is the profile alone.
SUMMARY_VERSION = 2
END_HOUR = 13
LAG_S = 3600 * (FIRST_START_HOUR - END_HOUR)
SPAN_S = PROFILE_DAYS * DAY_S

# Steps ahead; then the shares of the last 15 minutes' change and of the distance from the mean that a plain forecast
# adds; and its usual error in mg/dL.
_PLAIN_FORECASTS = ((6, 0.6, -0.12, 25), (12, 0.6, -0.3, 40), (24, 0.4, -0.6, 55))
_MIN_ERRORS = 72
ERRORS_SIZE = 1 + 3 * len(_PLAIN_FORECASTS)

PROFILE = slice(0, PROFILE_SIZE)
ERRORS = slice(PROFILE.stop, PROFILE.stop + ERRORS_SIZE)
NIGHTS = slice(ERRORS.stop, ERRORS.stop + NIGHTS_SIZE)
HABIT = slice(NIGHTS.stop, NIGHTS.stop + HABIT_SIZE)
# From the first reading to the summary's end; NaN without one.
HOURS_OF_HISTORY = HABIT.stop
SUMMARY_SIZE = HOURS_OF_HISTORY + 1


def summary_end_s(at_s: int, clock: Clock) -> int:
    """The end of the summary that is in force at this moment."""
    latest_s = at_s - LAG_S
    offset_s = clock.offset_s(latest_s)
    end_s = latest_s - (latest_s + offset_s - 3600 * END_HOUR) % DAY_S
    # The clocks may have changed since then.
    return min(end_s + offset_s - clock.offset_s(end_s), latest_s)


def summary_until(history: History, end_s: int) -> NDArray[np.float32]:
    days = history.between(end_s - SPAN_S, end_s)
    mg_dl, times_s = even_series(days, end_s - SPAN_S), days.sensor_series()[0]
    parts: list[NDArray[np.floating]] = [
        profile_of(mg_dl, end_s - SPAN_S),
        _plain_errors(mg_dl),
        nights_of(mg_dl, END_HOUR),
        habit_of(days.events, mg_dl, end_s, END_HOUR),
        np.array([(end_s - times_s[0]) / 3600 if len(times_s) else np.nan]),
    ]
    return np.concatenate(parts).astype(np.float32)


def from_profiles(profiles: NDArray[np.float32]) -> NDArray[np.float32]:
    """Summaries that know nothing but these profiles, one in each row."""
    summaries = np.zeros((len(profiles), SUMMARY_SIZE), np.float32)
    summaries[:, PROFILE], summaries[:, HABIT.start + 1 :] = profiles, np.nan
    return summaries


def _plain_errors(mg_dl: Floats) -> Floats:
    """How much was seen, then how far a plain forecast missed, as logs: its 80% interval's width and skew, and lately.

    It stands in for the model's own errors, which would take 14 days of forecasts to find.
    """
    trend, level = -change_in(mg_dl, -3), mg_dl - known_mean(mg_dl)
    figures = [np.sqrt(np.mean(~np.isnan(mg_dl)))]
    for steps, of_trend, of_level, usual_mg_dl in _PLAIN_FORECASTS:
        errors = change_in(mg_dl, steps) - of_trend * trend - of_level * level
        errors = errors[~np.isnan(errors)] / usual_mg_dl
        if len(errors) < _MIN_ERRORS:
            return np.zeros(ERRORS_SIZE)
        tenths = [len(errors) // 10, -len(errors) // 10]
        below, above = np.log(np.maximum(np.partition(errors, tenths)[tenths] * (-1, 1), 0.1))
        lately = np.log((abs(errors[-len(errors) // 5 :]).mean() + 0.1) / (abs(errors).mean() + 0.1))
        figures += [(below + above) / 2, above - below, lately]
    return np.array(figures)
