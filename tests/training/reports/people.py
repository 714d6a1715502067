"""Made-up people whose glucose swings through lows and highs."""

import numpy as np

from glucose.clock import DAY_S, ZoneClock
from glucose.formats import write_history_csv
from glucose.history import History
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records

START_S = 19_700 * DAY_S


def swinging_records(days=2, interval_minutes=5, seed=0, doses=False):
    elapsed_s = np.arange(0, int(days * DAY_S), 60 * interval_minutes)
    noise = np.random.default_rng(seed).normal(0, 2, len(elapsed_s))
    mg_dl = np.round(160 + 105 * np.sin(2 * np.pi * elapsed_s / (8 * 3600) + seed) + noise)
    meals_s = range(START_S, START_S + elapsed_s[-1], 8 * 3600) if doses else ()
    return Records(
        [Reading(START_S + int(at), float(value)) for at, value in zip(elapsed_s, mg_dl, strict=True)],
        [Insulin(at, InsulinKind.BOLUS, 4) for at in meals_s],
        [Carbs(at, 50) for at in meals_s],
    )


def swinging_history(**options):
    return History.from_records(swinging_records(**options), ZoneClock())


def write_person(path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(write_history_csv(swinging_records(**options), ZoneClock())))
    return path
