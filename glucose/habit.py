"""How a person usually doses and eats, and the therapy settings that this suggests, from 14 days of their logs."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from glucose.absorption import LONGEST_ACTION_MINUTES, carbs_left, insulin_left
from glucose.deliveries import STEP_S, Deliveries, deliveries
from glucose.grid import Floats
from glucose.history import EventCode
from glucose.therapy import CARB_RATIO_RANGE_G, SENSITIVITY_RANGE_MG_DL, STEPS_PER_DAY, Therapy, TherapySource

MIN_BOLUS_DAYS = 3
TARGET_MG_DL = 100
# The rules of 1800 and 500, over the daily dose (PMC10563601, table 3).
SENSITIVITY_RULE = 1800
CARB_RULE = 500

_MIN_MEALS = 3
_SMALLEST_MEAL_G = 10
_MEAL_BOLUS_WITHIN_S = 30 * 60
# A log of temporary rates alone says nothing of the schedule.
_WHOLE_DAY_OF_BASAL_HOURS = 22
_ACTING_STEPS = 60 * LONGEST_ACTION_MINUTES // STEP_S
_AGES_MINUTES = np.arange(_ACTING_STEPS + 1) * (STEP_S // 60)
_INSULIN_LEFT, _CARBS_LEFT = insulin_left(_AGES_MINUTES), carbs_left(_AGES_MINUTES)


class Habit(IntEnum):
    """Places in a habit's figures. With too few days of boluses, only their count and the large bolus are known."""

    BOLUS_DAYS = 0
    DAILY_BOLUSES_U = 1
    SENSITIVITY_MG_DL = 2
    CARB_RATIO_G = 3
    LARGE_BOLUS_U = 4
    PEAK_EXCESS_U = 5
    PEAK_SHORTFALL_U = 6
    PEAK_INSULIN_U = 7
    PEAK_CARBS_G = 8


# Then the usual basal rate in each local hour, NaN where it is not logged.
BASAL_BY_HOUR = slice(len(Habit), len(Habit) + 24)
HABIT_SIZE = BASAL_BY_HOUR.stop


def habit_of(events: NDArray[np.void], mg_dl: Floats, end_s: int, end_hour: int) -> Floats:
    """`mg_dl` is every 5 minutes of whole days up to `end_s`, the local `end_hour`. `events` are of the same days."""
    habit = np.full(HABIT_SIZE, np.nan)
    # One that runs on past these days may still be on board, and must not set the limit that it is judged by.
    events = events[(events["kind"] != EventCode.BOLUS) | (events["time_s"] + 60 * events["duration_minutes"] <= end_s)]
    days = len(mg_dl) // STEPS_PER_DAY
    day = (events["time_s"] - end_s) // (STEPS_PER_DAY * STEP_S) + days
    boluses_u, long_acting_u = (
        np.bincount(day, events["amount"] * (events["kind"] == kind), days)
        for kind in (EventCode.BOLUS, EventCode.LONG_ACTING)
    )
    habit[Habit.BOLUS_DAYS] = np.count_nonzero(boluses_u)
    if not habit[Habit.BOLUS_DAYS]:
        return habit
    given = Deliveries(*(rows[0] for rows in deliveries(events, np.array([end_s]), len(mg_dl) - 1)))
    half_hours_u = np.convolve(given.bolus_u, np.ones(1800 // STEP_S + 1), "same")
    habit[Habit.LARGE_BOLUS_U] = _typical(half_hours_u.reshape(days, -1).max(axis=1)) or _second_peak(half_hours_u)
    if habit[Habit.BOLUS_DAYS] < MIN_BOLUS_DAYS:
        return habit
    basal_by_hour = _usual_basal(given)
    daily_boluses_u = _typical(boluses_u)
    daily_basal_u = np.nansum(basal_by_hour) or _typical(long_acting_u) or daily_boluses_u
    daily_dose_u = daily_boluses_u + daily_basal_u
    sensitivity = np.clip(SENSITIVITY_RULE / daily_dose_u, *SENSITIVITY_RANGE_MG_DL)
    carb_ratio = np.clip(_meal_ratio(events) or CARB_RULE / daily_dose_u, *CARB_RATIO_RANGE_G)

    scheduled_u = np.tile(np.repeat(basal_by_hour, STEPS_PER_DAY // 24), days) * given.basal_hours
    insulin_u = _on_board(given.bolus_u + np.nan_to_num(given.basal_u - scheduled_u), _INSULIN_LEFT)
    carbs_g = _on_board(given.carbs_g, _CARBS_LEFT)
    excess_u = unexplained_insulin_u(insulin_u, carbs_g, mg_dl, sensitivity, carb_ratio)
    habit[Habit.DAILY_BOLUSES_U : Habit.LARGE_BOLUS_U] = daily_boluses_u, sensitivity, carb_ratio
    habit[Habit.PEAK_EXCESS_U : BASAL_BY_HOUR.start] = [
        _second_peak(series) for series in (excess_u, carbs_g / carb_ratio - insulin_u, insulin_u, carbs_g)
    ]
    habit[BASAL_BY_HOUR] = np.roll(basal_by_hour, end_hour)
    return habit


def estimated_therapy(habit: NDArray[np.floating]) -> Therapy | None:
    """The settings that one habit suggests."""
    if np.isnan(habit[Habit.SENSITIVITY_MG_DL]):
        return None
    sensitivity, carb_ratio = (((0, float(habit[place])),) for place in (Habit.SENSITIVITY_MG_DL, Habit.CARB_RATIO_G))
    rates = tuple((60 * hour, rate) for hour, rate in enumerate(habit[BASAL_BY_HOUR].tolist()))
    return Therapy(sensitivity, carb_ratio, None if np.isnan(rates[0][1]) else rates, source=TherapySource.ESTIMATED)


def unexplained_insulin_u(
    insulin_u: Floats, carbs_g: Floats, mg_dl: Floats, sensitivity_mg_dl: Floats, carb_ratio_g: Floats
) -> Floats:
    """Insulin on board, less what carbs and high glucose account for. NaN where glucose is."""
    return insulin_u - carbs_g / carb_ratio_g - np.maximum(mg_dl - TARGET_MG_DL, 0) / sensitivity_mg_dl


def _typical(daily: NDArray[np.number]) -> float:
    """The median of the days that have any, or 0 if they are too few: a day with none was seldom logged."""
    logged = daily[daily > 0]
    return float(np.median(logged)) if len(logged) >= MIN_BOLUS_DAYS else 0


def _usual_basal(given: Deliveries) -> Floats:
    units, hours = (steps.reshape(-1, 24, STEPS_PER_DAY // 24).sum(axis=2) for steps in given[2:])
    whole = hours.sum(axis=1) >= _WHOLE_DAY_OF_BASAL_HOURS
    if whole.sum() < MIN_BOLUS_DAYS:
        return np.full(24, np.nan)
    return np.median(units[whole] / np.maximum(hours[whole], 1e-6), axis=0)


def _meal_ratio(events: NDArray[np.void]) -> float:
    """The median of meals over their boluses, or 0 if too few have one."""
    meals, boluses = (events[events["kind"] == kind] for kind in (EventCode.CARBS, EventCode.BOLUS))

    def near_meals(records: NDArray[np.void]) -> Floats:
        total = np.concatenate(([0], np.cumsum(records["amount"])))
        first = np.searchsorted(records["time_s"], meals["time_s"] - _MEAL_BOLUS_WITHIN_S)
        return total[np.searchsorted(records["time_s"], meals["time_s"] + _MEAL_BOLUS_WITHIN_S, "right")] - total[first]

    grams, units = near_meals(meals), near_meals(boluses)
    covered = (grams >= _SMALLEST_MEAL_G) & (units > 0)
    return float(np.median(grams[covered] / units[covered])) if covered.sum() >= _MIN_MEALS else 0


def _on_board(amounts: Floats, left_by_age: Floats) -> Floats:
    return np.convolve(amounts, left_by_age)[: len(amounts)]


def _second_peak(series: Floats) -> float:
    """The highest value outside the hours around the very highest, so that one slip sets no habit."""
    series = np.nan_to_num(series)
    top = int(series.argmax())
    series[max(top - _ACTING_STEPS // 2, 0) : top + _ACTING_STEPS] = 0
    return float(series.max())
