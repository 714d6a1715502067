"""How much of a dose or a meal has yet to act, by its age. The curves and constants are LoopAlgorithm's."""

from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from glucose.grid import Floats

DELAY_MINUTES = 10
CARB_ABSORPTION_MINUTES = 180


class InsulinType(StrEnum):
    RAPID = "rapid"
    ULTRA_RAPID = "ultra_rapid"
    REGULAR = "regular"


# Loop has no preset for regular human insulin, so that one is our own: twice as slow to peak.
_PEAK_AND_DURATION_MINUTES = {
    InsulinType.RAPID: (75, 360),
    InsulinType.ULTRA_RAPID: (55, 360),
    InsulinType.REGULAR: (150, 400),
}
LONGEST_ACTION_MINUTES = DELAY_MINUTES + max(duration for _, duration in _PEAK_AND_DURATION_MINUTES.values())


def insulin_left(age_minutes: ArrayLike, insulin: InsulinType = InsulinType.RAPID) -> Floats:
    """The exponential curve, from 1 down to 0."""
    peak, duration = _PEAK_AND_DURATION_MINUTES[insulin]
    minutes = np.clip(np.subtract(age_minutes, DELAY_MINUTES), 0, duration)
    tau = peak * (1 - peak / duration) / (1 - 2 * peak / duration)
    rise = 2 * tau / duration
    scale = 1 / (1 - rise + (1 + rise) * np.exp(-duration / tau))
    shape = minutes**2 / (tau * duration * (1 - rise)) - minutes / tau - 1
    return np.where(minutes < duration, 1 - scale * (1 - rise) * (shape * np.exp(-minutes / tau) + 1), 0)


def carbs_left(age_minutes: ArrayLike) -> Floats:
    """The rate of absorption rises for 15% of the time, holds until half of it, and then falls to nothing."""
    done = np.clip(np.subtract(age_minutes, DELAY_MINUTES) / CARB_ABSORPTION_MINUTES, 0, 1)
    absorbed = np.select([done < 0.15, done < 0.5], [done**2 / 0.3, done - 0.075], 0.425 + (done - 0.5) * (1.5 - done))
    return np.where(done < 1, 1 - absorbed / 0.675, 0)
