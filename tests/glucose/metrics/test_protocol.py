import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glucose.metrics.protocol import NO_PARTNER, is_settled, rate_partners, rates, truth_at

NAN = np.nan


def test_truth_is_a_real_reading_within_two_and_a_half_minutes():
    found = truth_at([1000, 1300, 3000], [100, 110, 200], [[849, 850, 1150, 1151], [1450, 1451, 3150, 3151]])
    assert_array_equal(found, [[NAN, 100, 100, 110], [110, NAN, 200, NAN]])


@pytest.mark.parametrize("times", [[], [5000]])
def test_no_readings_or_one_give_nothing_to_score(times):
    assert np.isnan(truth_at(times, [100] * len(times), [0, 300])).all()
    assert not is_settled(times).any()
    assert list(rate_partners(times)) == [NO_PARTNER] * len(times)


@pytest.mark.parametrize(("gap_s", "unsettled_after_gap"), [(21 * 60, 0), (21 * 60 + 1, 12)])
def test_a_gap_above_21_minutes_unsettles_the_next_hour(gap_s, unsettled_after_gap):
    run = np.arange(20) * 300
    settled = is_settled(np.r_[run, run + run[-1] + gap_s])
    assert list(np.flatnonzero(~settled)) == [*range(12), *range(20, 20 + unsettled_after_gap)]


def test_rates_come_from_successive_origins_4_to_16_minutes_apart():
    times = np.cumsum([0, 300, 239, 240, 960, 961])
    partners = rate_partners(times)
    assert list(partners) == [NO_PARTNER, 0, NO_PARTNER, 2, 3, NO_PARTNER]
    assert_allclose(rates(times, [100, 110, 90, 94, 62, 70], partners), [NAN, 2, NAN, 1, -2, NAN])


@pytest.mark.parametrize(("interval_s", "span_s"), [(60, 300), (120, 360), (180, 360), (220, 440)])
def test_a_fast_sensor_takes_its_rates_over_about_five_minutes(interval_s, span_s):
    times = np.arange(30) * interval_s
    partners = rate_partners(times)
    assert set(times[5:] - times[partners[5:]]) == {span_s}
    assert partners[1] == NO_PARTNER


def test_a_fast_sensor_takes_no_rate_across_a_gap():
    times = np.r_[np.arange(20), np.arange(40, 60)] * 60
    assert list(rate_partners(times)[20:26]) == [NO_PARTNER] * 4 + [20, 20]
