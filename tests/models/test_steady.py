"""How the shipped default answers to insulin and carbs."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from glucose.clock import DAY_S
from glucose.records import Carbs, Insulin, InsulinKind
from tests.histories import NOON, bolus, history_of, lifelike
from tests.models.forecasting import assert_same, forecast_of

# Soon after midnight, so that a dose can be both recent and part of a whole past day.
AT_S = NOON - 11 * 3600
FLOAT32_SLACK = 1e-3

seeds = st.integers(0, 999)
dose_times = st.integers(AT_S - 7 * 3600, AT_S) | st.integers(AT_S - 2 * DAY_S, AT_S)


def forecast_with(seed, insulin=(), carbs=()):
    records = lifelike(seed, days=2, end_s=AT_S - 120)
    return forecast_of(history_of(records.readings, [*records.insulin, *insulin], [*records.carbs, *carbs]), AT_S)


def assert_not_above(smaller, greater):
    for column in ("value", "lower", "upper", "high_risk"):
        assert (getattr(smaller, column) <= getattr(greater, column) + FLOAT32_SLACK).all(), column
    assert (smaller.low_risk >= greater.low_risk - FLOAT32_SLACK).all()


@settings(max_examples=40)
@given(seeds, dose_times, st.floats(0.05, 60), st.sampled_from([None, 90]))
def test_one_more_bolus_never_raises_anything_but_the_risk_of_a_low(seed, time_s, units, minutes):
    assert_not_above(forecast_with(seed, insulin=[bolus(time_s, units, minutes)]), forecast_with(seed))


@settings(max_examples=40)
@given(seeds, dose_times, st.floats(1, 300))
def test_one_more_meal_never_lowers_anything_but_the_risk_of_a_low(seed, time_s, grams):
    assert_not_above(forecast_with(seed), forecast_with(seed, carbs=[Carbs(time_s, grams)]))


def test_neither_is_ignored():
    def median_effect(step, **dose):
        return np.median([forecast_with(s, **dose).value[0, step] - forecast_with(s).value[0, step] for s in range(9)])

    assert median_effect(23, insulin=[bolus(AT_S, 5)]) <= -1
    assert median_effect(11, carbs=[Carbs(AT_S, 60)]) >= 5


def test_insulin_of_unknown_kind_is_never_used():
    assert_same(forecast_with(0, insulin=[Insulin(AT_S - 600, InsulinKind.UNKNOWN, 20)]), forecast_with(0))
