"""When a forecast states the risk of a low in the night."""

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import Keys
from glucose.nights import FIRST_START_HOUR, LAST_START_HOUR, NIGHT_HOURS
from glucose.summary import HOURS_OF_HISTORY, PROFILE
from models.inputs import Array

NIGHT_S = 3600 * NIGHT_HOURS
# A day, less what its readings' spacing leaves out.
_MIN_HOURS_OF_HISTORY = 23.5


def is_night(local_time_s: Keys) -> NDArray[np.bool_]:
    return (local_time_s - 3600 * FIRST_START_HOUR) % DAY_S < 3600 * (LAST_START_HOUR - FIRST_START_HOUR) % DAY_S


def has_a_day_of_history(summaries: Array, since_end_s: Keys) -> NDArray[np.bool_]:
    """A stray old reading is no history: the summary must have had enough for a profile."""
    return (summaries[:, HOURS_OF_HISTORY] + since_end_s / 3600 >= _MIN_HOURS_OF_HISTORY) & (
        summaries[:, PROFILE.start] > 0
    )
