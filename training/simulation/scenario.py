"""The days that a virtual person lives: three meals, a bolus with each, and a constant basal rate.

From De Bois, El Yacoubi and Ammi (2019), whose two papers on glucose forecasting share this open-loop scenario.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from training.errors import TrainingError
from training.simulation.library import Body

GROUPS = {
    group: tuple(f"{singular}-{number:03}" for number in range(1, 11))
    for group, singular in (("children", "child"), ("adolescents", "adolescent"), ("adults", "adult"))
}
PEOPLE = tuple(person for members in GROUPS.values() for person in members)

DAY_MINUTES = 1440
MEAL_HOURS = np.array([7, 13, 20])
MEAL_HOUR_VARIANCE = 0.5
MEAL_GRAMS = np.array([40, 85, 60])
MEAL_VARIANCE_PER_GRAM = 0.5
MEAL_MINUTES = 15
BOLUS_ERROR = (0.7, 1.3)

FULL_PORTION_KG = 70
RESCUE_UNDER_MG_DL = 70
RESCUE_GRAMS = 15
RESCUE_EVERY_MINUTES = 15
CORRECT_OVER_MG_DL = 300
CORRECT_TO_MG_DL = 180
CORRECT_EVERY_MINUTES = 120


class Scenario(StrEnum):
    PLAUSIBLE = "plausible"
    """Portions shrink with body weight under 70 kg, and lows are treated with carbs."""
    FULL = "full"
    """The published portions. Lows are treated with carbs, and extreme highs with insulin."""
    PAPERS = "papers"
    """As published. It drives simglucose's children to glucose levels that nobody survives."""


@dataclass(frozen=True)
class Life:
    """What happened to a person, before any sensor saw it. Each array has a value for every minute."""

    person: str
    seed: int
    glucose_mg_dl: NDArray[np.float64]
    carbs_g: NDArray[np.float64]
    """A meal's whole amount, at the minute when it starts."""
    bolus_u: NDArray[np.float64]
    basal_u_per_h: float


def live(person: str, days: int, scenario: Scenario = Scenario.PLAUSIBLE, seed: int = 0) -> Life:
    """Simulate from midnight. A longer run with the same seed begins with the same days."""
    if person not in PEOPLE:
        raise TrainingError(
            f"unknown person {person!r}: use child-, adolescent- or adult- with 001 to 010, such as child-001"
        )
    body = Body(person)
    scenario = Scenario(scenario)
    treats_lows, treats_highs = scenario is not Scenario.PAPERS, scenario is Scenario.FULL
    portion = min(body.weight_kg / FULL_PORTION_KG, 1.0) if scenario is Scenario.PLAUSIBLE else 1.0
    random = np.random.default_rng([seed, PEOPLE.index(person)])
    carbs_g, bolus_u = _plan_meals(days, portion, body.carb_ratio_g_per_u, random)
    eaten_g = np.convolve(carbs_g, np.full(MEAL_MINUTES, 1 / MEAL_MINUTES))

    glucose_mg_dl = np.empty(len(carbs_g))
    next_rescue_minute = next_correction_minute = 0
    for minute in range(len(glucose_mg_dl)):
        glucose_mg_dl[minute] = body.glucose_mg_dl
        if treats_lows and glucose_mg_dl[minute] < RESCUE_UNDER_MG_DL and minute >= next_rescue_minute:
            rescue_g = round(RESCUE_GRAMS * portion)
            carbs_g[minute] += rescue_g
            eaten_g[minute] += rescue_g
            next_rescue_minute = minute + RESCUE_EVERY_MINUTES
        if treats_highs and glucose_mg_dl[minute] > CORRECT_OVER_MG_DL and minute >= next_correction_minute:
            bolus_u[minute] += round((glucose_mg_dl[minute] - CORRECT_TO_MG_DL) / body.sensitivity_mg_dl, 2)
            next_correction_minute = minute + CORRECT_EVERY_MINUTES
        body.live_one_minute(float(eaten_g[minute]), float(bolus_u[minute]) + body.basal_u_per_h / 60)
    return Life(person, seed, glucose_mg_dl, carbs_g, bolus_u, body.basal_u_per_h)


def _plan_meals(
    days: int, portion: float, carb_ratio_g_per_u: float, random: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    carbs_g, bolus_u = np.zeros((2, days, DAY_MINUTES))
    for day in range(days):
        hours = random.normal(MEAL_HOURS, np.sqrt(MEAL_HOUR_VARIANCE))
        minutes = np.clip(np.round(60 * hours).astype(int), 0, DAY_MINUTES - 1)
        grams = np.round(portion * random.normal(MEAL_GRAMS, np.sqrt(MEAL_VARIANCE_PER_GRAM * MEAL_GRAMS)), 1)
        carbs_g[day, minutes] = grams
        bolus_u[day, minutes] = np.round(grams / carb_ratio_g_per_u * random.uniform(*BOLUS_ERROR, len(grams)), 2)
    return carbs_g.ravel(), bolus_u.ravel()
