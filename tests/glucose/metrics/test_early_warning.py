import numpy as np
import pytest

from glucose.metrics.early_warning import Wearer, caught_early, low_onsets_s, soundings_s

TIMES_S = 300 * np.arange(600)


def with_lows(*spans):
    mg_dl = np.full(len(TIMES_S), 120.0)
    for first, count in spans:
        mg_dl[first : first + count] = 60
    return mg_dl


def test_a_low_must_last_15_minutes_and_follow_45_without_one():
    mg_dl = with_lows((3, 5), (100, 2), (200, 3), (208, 6), (300, 9))

    assert low_onsets_s(TIMES_S, mg_dl).tolist() == [200 * 300, 300 * 300]


def test_an_alarm_keeps_quiet_for_a_while_after_it_sounds():
    assert soundings_s(np.array([0, 300, 1799, 1800, 5000]), 1800).tolist() == [0, 1800, 5000]


@pytest.mark.parametrize(("steps_early", "is_caught"), [(2, False), (3, True), (9, True), (10, False)])
def test_a_warning_counts_from_45_to_15_minutes_before_the_low(steps_early, is_caught):
    risk = np.zeros(len(TIMES_S))
    risk[200 - steps_early] = 1

    assert caught_early([Wearer(TIMES_S, with_lows((200, 5)), risk)]).tolist() == [is_caught]


@pytest.mark.parametrize(("false_alarms", "is_caught"), [(2, True), (3, False)])
def test_two_days_allow_two_false_alarms(false_alarms, is_caught):
    risk = np.zeros(len(TIMES_S))
    risk[195], risk[[300, 400, 500][:false_alarms]] = 0.5, 0.9

    assert caught_early([Wearer(TIMES_S, with_lows((200, 5)), risk)]).tolist() == [is_caught]
