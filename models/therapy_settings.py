"""The therapy settings behind each forecast: those in force, else those that the person's logs suggest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.absorption import InsulinType
from glucose.grid import Floats, Keys
from glucose.habit import BASAL_BY_HOUR, Habit
from glucose.physiology import Settings
from glucose.therapy import STEPS_PER_DAY, Therapy, TherapySource

# A typical adult's. Only the guard uses them, for a person of whom nothing is known.
FALLBACK_SENSITIVITY_MG_DL = 40
FALLBACK_CARB_RATIO_G = 10


def settings_for(
    therapies: Sequence[Therapy | None], habits: Floats, local_time_s: Keys
) -> tuple[Settings, NDArray[np.object_]]:
    """Also each row's `TherapySource`, or None. Settings that name no basal get the estimated one."""
    estimates = habits[:, [Habit.SENSITIVITY_MG_DL, Habit.CARB_RATIO_G]]
    by_time_of_day = np.empty((len(habits), 3, STEPS_PER_DAY))
    fallbacks = FALLBACK_SENSITIVITY_MG_DL, FALLBACK_CARB_RATIO_G
    by_time_of_day[:, :2] = np.where(np.isnan(estimates), fallbacks, estimates)[..., None]
    by_time_of_day[:, 2] = habits[:, BASAL_BY_HOUR].repeat(STEPS_PER_DAY // 24, axis=1)
    sources = np.full(len(habits), None, object)
    sources[~np.isnan(estimates[:, 0])] = TherapySource.ESTIMATED
    for row, therapy in enumerate(therapies):
        if therapy:
            known = 3 if therapy.basal_u_per_h else 2
            by_time_of_day[row, :known], sources[row] = therapy.by_time_of_day[:known], therapy.source
    insulin = [therapy.insulin if therapy else InsulinType.RAPID for therapy in therapies]
    return Settings(by_time_of_day, insulin, local_time_s), sources
