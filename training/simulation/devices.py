"""What a sensor, a pump and a food diary would have recorded of a simulated life."""

from datetime import UTC, datetime

import numpy as np

from glucose.plausibility import MAX_GLUCOSE_MG_DL, MIN_GLUCOSE_MG_DL
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Records
from training.simulation.library import sensor_noise_mg_dl
from training.simulation.scenario import PEOPLE, Life

DEFAULT_START = datetime(2024, 1, 1, tzinfo=UTC)


def record(life: Life, interval_minutes: int = 5, noise: bool = True, start: datetime = DEFAULT_START) -> Records:
    """Cheap beside `live`, so one life can be seen through several sensors."""
    times_s = (int(start.timestamp()) + 60 * np.arange(len(life.glucose_mg_dl))).tolist()
    sensed = life.glucose_mg_dl
    if noise:
        seed = np.random.SeedSequence([life.seed, PEOPLE.index(life.person)]).generate_state(1)[0]
        sensed = sensed + sensor_noise_mg_dl(len(sensed), int(seed))
    boluses = [Insulin(times_s[i], InsulinKind.BOLUS, float(life.bolus_u[i])) for i in np.flatnonzero(life.bolus_u)]
    # Every hour, so that any slice of the history knows its basal rate.
    basals = [Insulin(time_s, InsulinKind.BASAL, round(life.basal_u_per_h, 3)) for time_s in times_s[::60]]
    return Records(
        readings=[_reading(times_s[i], float(sensed[i])) for i in range(0, len(sensed), interval_minutes)],
        insulin=sorted(boluses + basals),
        carbs=[Carbs(times_s[i], round(float(life.carbs_g[i]), 1)) for i in np.flatnonzero(life.carbs_g)],
    )


def _reading(time_s: int, mg_dl: float) -> Reading:
    if mg_dl < MIN_GLUCOSE_MG_DL:
        return Reading(time_s, MIN_GLUCOSE_MG_DL, out_of_range=OutOfRange.LOW)
    if mg_dl > MAX_GLUCOSE_MG_DL:
        return Reading(time_s, MAX_GLUCOSE_MG_DL, out_of_range=OutOfRange.HIGH)
    # Whole numbers would drown the change from one minute to the next.
    return Reading(time_s, round(mg_dl, 2))
