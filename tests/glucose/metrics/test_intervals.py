import numpy as np
import pytest

from glucose.metrics.intervals import Shares, interval


@pytest.mark.parametrize("people", [6, 30])
def test_about_95_in_100_intervals_hold_the_true_mean(people):
    samples = np.random.default_rng(1).normal(20, 5, (300, people))
    found = [interval(Shares.averaged(list(sample))) for sample in samples]
    assert 0.91 < np.mean([one.low < 20 < one.high for one in found]) < 0.98


def test_pairing_shows_a_small_steady_gain_that_the_spread_of_people_would_hide():
    figures = np.array([10.0, 20, 30, 40, 50, 60])
    own, other = Shares.averaged(list(figures)), Shares.averaged(list(1.01 * figures + 1))

    assert interval(own).high > interval(other).estimate
    assert interval(own.minus(other)).high < -1


def test_a_pooled_figure_weighs_points_and_people_without_the_figure_do_not_count():
    pooled = interval(Shares(np.array([100.0, 0, 0, 0, 0, 0]), np.array([1.0, 96, 1, 1, 1, 0])))
    few = interval(Shares.averaged([1, 2, 3, 6, np.nan]))

    assert (pooled.estimate, pooled.people, pooled.low) == (1, 5, 0)
    assert (few.estimate, few.people) == (3, 4)
    assert np.isnan([few.low, few.high]).all()
