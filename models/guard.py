"""The guard between the learned forecast and physiology. docs/safety.md gives its rules and their reasons.

Logs cannot teach what an overdose does, since people eat with their boluses. So the part of a dose that lies beyond
the person's habit acts by physiology. Every step is monotone: one more bolus can only lower a forecast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.deliveries import STEP_S
from glucose.grid import Floats, GlucoseGrid
from glucose.habit import SENSITIVITY_RULE, Habit, unexplained_insulin_u
from glucose.levels import HIGH_MG_DL, LOW_MG_DL, URGENT_LOW_MG_DL
from glucose.physiology import Doses, Effects, Settings
from glucose.therapy import STEPS_PER_DAY
from models.doubts import Doubt
from models.horizons import HORIZON_STEPS
from models.results import Forecasts

# The limit on unexplained insulin: a margin over the person's own peak, kept within shares of their daily boluses,
# and never under their usual large bolus, whose meal may be logged later or not at all.
_PEAK_MARGIN = 1.4
_DAILY_SHARES = (0.3, 0.85)
_LARGE_BOLUS_MARGIN = 1.1
# With no habit yet: this much, or half the daily boluses that given settings imply if that is less.
_NEW_PATIENT_U = 15
_NEW_PATIENT_MG_DL = SENSITIVITY_RULE / 4
# An overdose is over once its part beyond the limit can lower glucose by less than this.
_SPENT_MG_DL = 50
# More than these on board is rare in the logs that the models learned from. A habit can raise them.
_UNUSUAL_INSULIN_U = 15
_UNUSUAL_CARBS_G = 150
_UNUSUAL_MARGIN = 1.5
# About what a suspension of two hours and twenty minutes leaves missing.
_UNUSUAL_MISSED_BASAL_HOURS = 1.75

# The log may be wrong and the person may act, so the band's far edge moves more than the value, and its near edge less.
_FAR_EDGE, _NEAR_EDGE = 1.5, 0.5
# The scale of a logistic error, at each horizon and over a night.
_SPREAD_MG_DL = np.array([12, 19, 23, 25])
_NIGHT_SPREAD_MG_DL = 30
# By this shift, the learned chances of the CG-EGA labels no longer count.
_UNKNOWN_SHIFT_MG_DL = 40
_RISING_MG_DL_IN_15_MINUTES = 5


class Verdict(NamedTuple):
    """One row for each forecast."""

    excess_insulin: NDArray[np.bool_]
    excess_carbs: NDArray[np.bool_]
    unusual_dose: NDArray[np.bool_]
    # [rows, TRAJECTORY_MINUTES], in mg/dL
    fall: Floats
    rise: Floats
    whole_fall: Floats
    """Once all the insulin has acted."""


def judge(effects: Effects, habits: Floats, grid: GlucoseGrid, settings: Settings, has_settings: NDArray) -> Verdict:
    mg_dl = grid.mg_dl[:, -1]
    step_of_day = settings.local_time_s // STEP_S % STEPS_PER_DAY
    in_force = settings.by_time_of_day[np.arange(len(mg_dl)), :, step_of_day].T
    habit = habits.T
    is_new = np.isnan(habit[Habit.DAILY_BOLUSES_U])
    # A habit is measured with the estimated settings, so a dose is compared with it by the same.
    sensitivity, carb_ratio = np.where(is_new, in_force[:2], habit[[Habit.SENSITIVITY_MG_DL, Habit.CARB_RATIO_G]])
    net_u, meal_u = effects.acting_u - effects.missed_u, effects.carbs_g / carb_ratio

    unexplained_u = unexplained_insulin_u(net_u, effects.carbs_g, mg_dl, sensitivity, carb_ratio)
    new_limit_u = np.minimum(_NEW_PATIENT_U, np.where(has_settings, _NEW_PATIENT_MG_DL / sensitivity, np.inf))
    own_limit_u = np.clip(
        _PEAK_MARGIN * habit[Habit.PEAK_EXCESS_U], *np.outer(_DAILY_SHARES, habit[Habit.DAILY_BOLUSES_U])
    )
    large_bolus_u = np.where(is_new, _UNUSUAL_MARGIN, _LARGE_BOLUS_MARGIN) * habit[Habit.LARGE_BOLUS_U]
    limit_u = np.fmax(np.where(is_new, new_limit_u, own_limit_u), large_bolus_u)
    insulin_share = _share(unexplained_u - limit_u, effects.acting_u)
    beyond_u, fall = insulin_share * effects.acting_u, insulin_share[:, None] * effects.fall_mg_dl
    if len(rows := np.flatnonzero(effects.doses.more_u.sum(axis=1) > limit_u)):
        doses = Doses._make(column[rows] for column in effects.doses)
        earlier_u, earlier_fall = _earlier_excess(
            doses, grid.mg_dl[rows], limit_u[rows, None], sensitivity[rows, None], carb_ratio[rows, None]
        )
        beyond_u[rows], fall[rows] = np.maximum(beyond_u[rows], earlier_u), np.maximum(fall[rows], earlier_fall)
    uncovered_limit_u = _unusual(_UNUSUAL_CARBS_G / carb_ratio, habit[Habit.PEAK_SHORTFALL_U])
    carbs_share = _share(meal_u - net_u - uncovered_limit_u, meal_u)
    is_large = (
        (
            effects.insulin_u
            > _unusual(_UNUSUAL_INSULIN_U, np.fmax(habit[Habit.PEAK_INSULIN_U], habit[Habit.LARGE_BOLUS_U]))
        )
        | (effects.carbs_g > _unusual(_UNUSUAL_CARBS_G, habit[Habit.PEAK_CARBS_G]))
        | (effects.missed_u > _UNUSUAL_MISSED_BASAL_HOURS * settings.by_time_of_day[:, 2].mean(axis=1))
    )
    return Verdict(
        excess_insulin=beyond_u > 0,
        excess_carbs=carbs_share > 0,
        unusual_dose=is_large | (beyond_u > 0) | (carbs_share > 0),
        fall=fall,
        rise=carbs_share[:, None] * effects.rise_mg_dl,
        whole_fall=beyond_u * in_force[0],
    )


def _earlier_excess(
    doses: Doses, mg_dl: Floats, limit_u: Floats, sensitivity: Floats, carb_ratio: Floats
) -> tuple[Floats, Floats]:
    """The units on board, and their fall, of what was beyond the limit at any step of the last hours.

    An overdose sinks under the limit just when it acts most. Carbs and high glucose since then still account for it.
    """
    steps = mg_dl.shape[1]
    more_u, less_u, carbs_g = (series[:, -steps:] for series in doses.on_board_at_each_step())
    later_carbs_g = (doses.carbs_g.sum(axis=1, keepdims=True) - doses.carbs_g.cumsum(axis=1))[:, -steps:]
    excess_u = unexplained_insulin_u(
        more_u - less_u, carbs_g + later_carbs_g, _peak_since(mg_dl), sensitivity, carb_ratio
    )
    shares = np.zeros(doses.more_u.shape)
    shares[:, -steps:] = _share(excess_u - limit_u, more_u)
    left_u, fall = doses.effect_of(_peak_since(shares))
    kept = _share(left_u - _SPENT_MG_DL / sensitivity[:, 0], left_u)
    return kept * left_u, kept[:, None] * fall


def _peak_since(series: Floats) -> Floats:
    return np.maximum.accumulate(series[:, ::-1], axis=1)[:, ::-1]


def take_over(made: Forecasts, verdict: Verdict) -> None:
    """Move forecasts, not yet cut to the sensor's range. A meal may be a slip too, so it never hides a low."""
    fall, rise, value = (series[:, HORIZON_STEPS] for series in (verdict.fall, verdict.rise, made.value))
    made.low_risk[:] = np.maximum.accumulate(_raised(made.low_risk, value - LOW_MG_DL, fall, _SPREAD_MG_DL), axis=1)
    made.high_risk[:] = np.maximum.accumulate(_raised(made.high_risk, HIGH_MG_DL - value, rise, _SPREAD_MG_DL), axis=1)
    made.night_low_risk[:] = _raised(
        made.night_low_risk, value[:, -1] - LOW_MG_DL, verdict.whole_fall, _NIGHT_SPREAD_MG_DL
    )
    made.value[:] += verdict.rise - verdict.fall
    made.lower[:] -= _FAR_EDGE * verdict.fall
    # A band with no width, at the sensor's floor, would read as certainty.
    made.upper[:] = np.maximum(made.upper - _NEAR_EDGE * verdict.fall, np.minimum(made.upper, LOW_MG_DL))
    made.upper[:] += _FAR_EDGE * verdict.rise
    unknown = np.minimum((fall + rise) / _UNKNOWN_SHIFT_MG_DL, 1)[..., None]
    made.chances[:] += unknown * (1 / 3 - made.chances)


def hold_low(made: Forecasts, grid: GlucoseGrid) -> None:
    """In logs a severe low ends because it is treated. Until readings rise, the next half hour does not assume so."""
    is_held = (made.glucose_mg_dl < URGENT_LOW_MG_DL) & (
        grid.mg_dl[:, -1] - grid.mg_dl[:, -4] < _RISING_MG_DL_IN_15_MINUTES
    )
    if is_held.any():
        first, near = HORIZON_STEPS[0], slice(HORIZON_STEPS[0] + 1)
        made.doubts[is_held & (made.value[:, first] > LOW_MG_DL - 1), 0] |= Doubt.HELD_LOW.value
        for column in (made.value, made.lower):
            column[is_held, near] = np.minimum(column[is_held, near], LOW_MG_DL - 1)


def _share(beyond_u: Floats, of_u: Floats) -> Floats:
    return np.clip(beyond_u / np.maximum(of_u, 1e-9), 0, 1) * (of_u > 0)


def _unusual(for_anyone: Floats | float, own_peak: Floats) -> Floats:
    return np.fmax(for_anyone, _UNUSUAL_MARGIN * own_peak)


def _raised(risk: Floats, margin_mg_dl: Floats, shift_mg_dl: Floats, spread_mg_dl: Floats | float) -> Floats:
    """The risk, or else the chance that the shift uses up a margin that would have held without it."""
    log_holds = [-np.logaddexp(0, (shift - margin_mg_dl) / spread_mg_dl) for shift in (0, shift_mg_dl)]
    return 1 - (1 - risk) * np.exp(log_holds[1] - log_holds[0])
