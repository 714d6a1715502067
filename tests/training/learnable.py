"""A person whose glucose any method can learn: a steady wave, with a meal and a bolus before each rise."""

import numpy as np

from glucose.clock import DAY_S, ZoneClock
from glucose.formats import write_history_csv
from glucose.history import History
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records

START_S = 20_000 * DAY_S
PERIOD_S = 5 * 3600 + 600


def wave_mg_dl(times_s, level=150, period_s=PERIOD_S):
    return level - 60 * np.cos(2 * np.pi * (times_s - START_S) / period_s)


def learnable_records(days=6, *, interval_minutes=5, doses=True, level=150, period_s=PERIOD_S, seed=0):
    times_s = np.arange(START_S, START_S + round(days * DAY_S), 60 * interval_minutes)
    mg_dl = wave_mg_dl(times_s, level, period_s) + np.random.default_rng(seed).normal(0, 0.5, len(times_s))
    meals_s = range(START_S, int(times_s[-1]), period_s) if doses else ()
    return Records(
        [Reading(*reading) for reading in zip(times_s.tolist(), mg_dl.round(1).tolist(), strict=True)],
        [Insulin(time_s, InsulinKind.BOLUS, 4) for time_s in meals_s],
        [Carbs(time_s, 50) for time_s in meals_s],
    )


def learnable_history(days=6, **options):
    return History.from_records(learnable_records(days, **options), ZoneClock())


def learnable_csv(days=6, **options):
    return "".join(write_history_csv(learnable_records(days, **options), ZoneClock()))


def write_learnable(path, days=6, **options):
    path.write_text(learnable_csv(days, **options))
    return str(path)
