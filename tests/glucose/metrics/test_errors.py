import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glucose.metrics import errors
from glucose.metrics.timing import time_gain_minutes

REFERENCE, PREDICTED = np.array([100, 200, 100, 200]), np.array([110, 180, 100, 240])
EXPECTED = {
    errors.rmse: 22.9129,
    errors.drmse: 22.9129,
    errors.mae: 17.5,
    errors.mape_percent: 10,
    errors.ssgpe: 0.144914,
    errors.r_squared: 0.79,
    errors.fit: 0.541742,
    errors.mean_difference: 2 * (230 + 250) / 12,
}


@pytest.mark.parametrize("metric", EXPECTED)
def test_each_error_matches_a_worked_example(metric):
    assert metric(REFERENCE, PREDICTED) == pytest.approx(EXPECTED[metric], rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", EXPECTED)
def test_nothing_to_score_is_nan(metric):
    assert np.isnan(metric(np.array([]), np.array([])))


@pytest.mark.parametrize("metric", [errors.r_squared, errors.fit])
def test_a_flat_reference_has_no_spread_to_explain(metric):
    assert np.isnan(metric(np.full(3, 100.1), np.array([90.0, 100, 110])))


@given(st.lists(st.tuples(st.integers(40, 400), st.integers(40, 400)), min_size=2, max_size=30))
def test_mean_difference_equals_its_double_sum(pairs):
    reference, predicted = np.array(pairs).T
    literal = abs(reference[:, None] - predicted).sum() / (len(pairs) * (len(pairs) - 1))
    assert errors.mean_difference(reference, predicted) == pytest.approx(literal)


@pytest.mark.parametrize("interval_s", [60, 300, 900])
@pytest.mark.parametrize("foresight_minutes", [0, 15, 60])
def test_time_gain_is_how_far_ahead_the_forecasts_really_see(interval_s, foresight_minutes):
    def glucose(times_s):
        return 140 + 50 * np.sin(times_s / 3000)

    times_s = np.arange(0, 86400, interval_s)
    predicted = glucose(times_s + 60 * foresight_minutes)
    assert time_gain_minutes(times_s, glucose(times_s), times_s, predicted, 60) == foresight_minutes
