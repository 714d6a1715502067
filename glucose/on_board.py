"""What has yet to act at one moment, for when there is no reading to forecast from."""

import numpy as np

from glucose.absorption import LONGEST_ACTION_MINUTES, InsulinType, carbs_left, insulin_left
from glucose.deliveries import STEP_S, deliveries
from glucose.history import History
from glucose.therapy import STEPS_PER_DAY, Therapy

_STEPS = np.arange(-(60 * LONGEST_ACTION_MINUTES // STEP_S), 1)
_AGES_MINUTES = -_STEPS * STEP_S / 60


def on_board(history: History, at_s: int, therapy: Therapy | None) -> tuple[float, float]:
    """Units and grams, as in a forecast. Basal rates count only against the therapy's schedule."""
    given = deliveries(history.events, np.array([at_s]), len(_STEPS) - 1)
    insulin_u = given.bolus_u[0]
    if therapy and therapy.basal_u_per_h:
        steps_of_day = ((at_s + history.clock.offset_s(at_s) - STEP_S // 2) // STEP_S + _STEPS) % STEPS_PER_DAY
        insulin_u = insulin_u + given.basal_u[0] - therapy.by_time_of_day[2, steps_of_day] * given.basal_hours[0]
    left = insulin_left(_AGES_MINUTES, therapy.insulin if therapy else InsulinType.RAPID)
    return float(insulin_u @ left), float(given.carbs_g[0] @ carbs_left(_AGES_MINUTES))
