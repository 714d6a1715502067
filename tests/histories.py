"""Small made-up histories."""

import numpy as np

from glucose.clock import DAY_S, ZoneClock
from glucose.history import History
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records

NOON = 1_772_366_400  # 2026-03-01T12:00:00Z
UTC_CLOCK = ZoneClock()


def series(values, end_s=NOON, step_s=300):
    return [Reading(end_s - step_s * back, float(value)) for back, value in enumerate(reversed(list(values)))][::-1]


def history_of(readings=(), insulin=(), carbs=(), clock=UTC_CLOCK):
    return History.from_records(Records(list(readings), list(insulin), list(carbs)), clock)


def bolus(time_s, units, duration_minutes=None):
    return Insulin(time_s, InsulinKind.BOLUS, units, duration_minutes)


def basal(time_s, units_per_hour, duration_minutes=None):
    return Insulin(time_s, InsulinKind.BASAL, units_per_hour, duration_minutes)


def lifelike(seed, days=1.0, step_s=300, end_s=NOON):
    """Records with meals, doses, drift, noise and jittered times."""
    random = np.random.default_rng(seed)
    times_s = np.arange(end_s - int(days * DAY_S), end_s + 1, step_s)
    times_s[:-1] += random.integers(0, 10, len(times_s) - 1)
    meals_s = times_s[0] + np.cumsum(random.integers(3 * 3600, 8 * 3600, int(days * 8) + 1))
    meals_s = meals_s[meals_s < end_s]
    grams = random.integers(20, 90, len(meals_s))
    hours_since = np.maximum(times_s[:, None] - meals_s, 0) / 3600
    mg_dl = 115 + 35 * np.sin(times_s / 9000 + seed) + (3 * grams * hours_since * np.exp(-hours_since)).sum(1)
    mg_dl += random.normal(0, 1.5, len(times_s))
    return Records(
        [Reading(int(time_s), round(float(value))) for time_s, value in zip(times_s, mg_dl, strict=True)],
        [bolus(int(time_s), float(amount) / 10) for time_s, amount in zip(meals_s, grams, strict=True)],
        [Carbs(int(time_s), float(amount)) for time_s, amount in zip(meals_s, grams, strict=True)],
    )


def lifelike_history(seed, **options):
    return History.from_records(lifelike(seed, **options), UTC_CLOCK)
