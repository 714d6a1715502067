"""Made-up people. Their records are a function of the time alone, so any worker can carry on where another stopped.

Glucose is a resting level, plus a daily rhythm, slow drift and sensor noise, plus what each meal adds and each bolus
takes away. That is plausible enough to look at, and no basis for judging a forecaster.
"""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S, ZoneClock
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records
from glucose.units import Unit

Floats = NDArray[np.float64]

# The usual hour and grams of each meal, and the share of days on which it is eaten.
_MEALS = ((7.5, 45, 0.9), (12.75, 60, 1.0), (16.0, 20, 0.5), (19.25, 70, 1.0))
_GRAMS_PER_UNIT = 10
_MG_DL_PER_GRAM = 2.0
_MEAL_PEAK_MINUTES = 80
_BOLUS_PEAK_MINUTES = 135
# How much of a meal's peak a bolus of the right size takes away at its own peak.
_BOLUS_SHARE = 0.55


class Person(NamedTuple):
    id: str
    timezone: str
    unit: Unit
    resting_mg_dl: float
    bolus_factor: float = 1.0
    missed_bolus_share: float = 0.03
    sensor_step_s: int = 300
    uses_pump: bool = True
    upload_delay_s: int = 0
    overdose_u: float = 0


PEOPLE = (
    Person("demo", "Europe/London", Unit.MG_DL, 128),
    Person("demo-lows", "America/New_York", Unit.MG_DL, 108, bolus_factor=1.2),
    Person("demo-highs", "America/Los_Angeles", Unit.MG_DL, 185, bolus_factor=0.7, missed_bolus_share=0.2),
    Person("demo-pens", "Australia/Sydney", Unit.MMOL_L, 140, sensor_step_s=900, uses_pump=False),
    Person("demo-offline", "Europe/Berlin", Unit.MMOL_L, 132, upload_delay_s=50 * 60),
    Person("demo-overdose", "Europe/Madrid", Unit.MG_DL, 125, uses_pump=False, overdose_u=30),
)
_OVERDOSE_MOVES_EVERY_S = 15 * 60


def overdose_before(person: Person, now_s: int) -> Insulin:
    """One record that moves along with the clock, so that it is always fresh and never becomes a habit."""
    return Insulin(now_s - now_s % _OVERDOSE_MOVES_EVERY_S, InsulinKind.BOLUS, person.overdose_u, sender_id="wrong-pen")


def records_between(person: Person, start_s: int, end_s: int) -> Records:
    seed, step_s = PEOPLE.index(person), person.sensor_step_s
    times_s = np.arange(start_s + (17 * seed - start_s) % step_s, end_s, step_s)
    days = [_day(person, day) for day in range(start_s // DAY_S - 2, end_s // DAY_S + 2)]
    meals, doses = [meal for day in days for meal in day.carbs], [dose for day in days for dose in day.insulin]

    offset_s = ZoneClock(ZoneInfo(person.timezone)).offset_s(0)
    mg_dl = person.resting_mg_dl + 12 * np.cos(2 * np.pi * (times_s + offset_s - 7 * 3600) / DAY_S)
    mg_dl += _waves(times_s, seed, hours=(2, 30), size_mg_dl=17) + _waves(times_s, seed, hours=(0.2, 1), size_mg_dl=2)
    for meal in meals:
        mg_dl += _MG_DL_PER_GRAM * meal.grams * _effect(times_s - meal.time_s, _MEAL_PEAK_MINUTES)
    for dose in doses:
        if dose.kind is InsulinKind.BOLUS:
            covered_mg_dl = _MG_DL_PER_GRAM * _GRAMS_PER_UNIT * dose.amount
            mg_dl -= _BOLUS_SHARE * covered_mg_dl * _effect(times_s - dose.time_s, _BOLUS_PEAK_MINUTES)
    # The body resists a low, more and more the deeper it goes.
    mg_dl = np.clip(48 + 14 * np.logaddexp(0, (mg_dl - 48) / 14), SENSOR_FLOOR_MG_DL, SENSOR_CEILING_MG_DL).round()
    return Records(
        [Reading(*reading) for reading in zip(times_s.tolist(), mg_dl.tolist(), strict=True)],
        sorted(dose for dose in doses if start_s <= dose.time_s < end_s),
        [meal for meal in meals if start_s <= meal.time_s < end_s],
    )


def _day(person: Person, day: int) -> Records:
    random = np.random.default_rng([PEOPLE.index(person), day])
    midnight_s = day * DAY_S - ZoneClock(ZoneInfo(person.timezone)).offset_s(day * DAY_S)
    if person.uses_pump:
        rates = ((0, 0.7), (4, 0.95), (10, 0.8))
        records = Records(insulin=[Insulin(midnight_s + 3600 * hour, InsulinKind.BASAL, rate) for hour, rate in rates])
    else:
        records = Records(insulin=[Insulin(midnight_s + 22 * 3600, InsulinKind.LONG_ACTING, 18.0)])
    for hour, usual_grams, share in _MEALS:
        if random.random() < share:
            time_s = midnight_s + 60 * round(60 * hour + random.normal(0, 30))
            grams = float(5 * round(usual_grams * random.lognormal(0, 0.25) / 5))
            records.carbs.append(Carbs(time_s, grams))
            if random.random() >= person.missed_bolus_share:
                units = grams / _GRAMS_PER_UNIT * person.bolus_factor * random.lognormal(0, 0.15)
                records.insulin.append(Insulin(time_s - 300, InsulinKind.BOLUS, round(2 * units) / 2))
    return records


def _effect(elapsed_s: NDArray[np.int64], peak_minutes: float) -> Floats:
    """Rises from 0 to 1 at its peak, and dies away."""
    phase = np.maximum(elapsed_s, 0) / (60 * peak_minutes)
    return (phase * np.exp(1 - phase)) ** 2


def _waves(times_s: NDArray[np.int64], seed: int, hours: tuple[float, float], size_mg_dl: float) -> Floats:
    random = np.random.default_rng(seed)
    periods_s = 3600 * np.geomspace(*hours, 8) * random.uniform(0.9, 1.1, 8)
    return size_mg_dl / 2 * np.sin(2 * np.pi * (times_s[:, None] / periods_s + random.random(8))).sum(axis=1)
