"""What happened in the hours that a night's risk speaks of."""

import numpy as np
from numpy.typing import NDArray

from glucose.nights import NIGHT_HOURS

_MAX_GAP_S = 3600
_MIN_FOLLOWED_S = 3600 * NIGHT_HOURS - 1800


def night_minima(times_s: NDArray[np.int64], mg_dl: NDArray[np.float64]) -> NDArray[np.float64]:
    """The lowest reading of the 7 hours after each one. NaN where they hold a gap of over an hour, or stop early."""
    if not len(times_s):
        return np.empty(0)
    after, end = np.arange(len(times_s)) + 1, np.searchsorted(times_s, times_s + 3600 * NIGHT_HOURS, "right")
    gaps = np.cumsum(np.diff(times_s, prepend=times_s[0]) > _MAX_GAP_S)
    followed = (times_s[end - 1] - times_s >= _MIN_FOLLOWED_S) & (gaps[end - 1] == gaps)
    lowest = np.minimum.reduceat(np.append(mg_dl, np.inf), np.column_stack([after, end]).ravel())[::2]
    return np.where(followed, lowest, np.nan)
