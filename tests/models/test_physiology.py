"""What is on board, and what it would do."""

import numpy as np
import pytest

from glucose.absorption import InsulinType, carbs_left, insulin_left
from glucose.clock import DAY_S
from glucose.records import Carbs, Insulin, InsulinKind
from glucose.therapy import Therapy, TherapySource, in_force
from tests.histories import NOON, basal, bolus, history_of, series
from tests.models.forecasting import forecast_of

HOUR = 3600
FLAT = series([200] * 40)


def therapy(**changes):
    return Therapy(
        **{"sensitivity_mg_dl": ((0, 50),), "carb_ratio_g": ((0, 10),), "basal_u_per_h": ((0, 1),)} | changes
    )


def outcome(insulin=(), carbs=(), readings=FLAT, **changes):
    return forecast_of(history_of(readings, insulin, carbs), method="persistence", therapies=[therapy(**changes)])


@pytest.mark.parametrize(("insulin", "peak_minutes"), [(InsulinType.RAPID, 75), (InsulinType.ULTRA_RAPID, 55)])
def test_insulin_acts_fastest_at_its_peak_after_the_delay_and_ends(insulin, peak_minutes):
    left = insulin_left(np.arange(400), insulin)

    assert np.diff(left).argmin() == pytest.approx(10 + peak_minutes, abs=1)
    assert (left[10], left[370]) == (pytest.approx(1), 0)
    assert (np.diff(left) <= 1e-12).all()


def test_carbs_are_absorbed_in_three_hours_after_the_delay():
    assert carbs_left([0, 10, 100, 190]) == pytest.approx([1, 1, 1 - 0.425 / 0.675, 0])


def test_with_nothing_on_board_a_flat_line_stays_flat():
    made = outcome()

    assert (made.insulin_on_board_u[0], made.carbs_on_board_g[0]) == (0, 0)
    assert made.untreated[0] == pytest.approx(200)


def test_a_bolus_and_a_meal_act_by_the_settings_and_add_up():
    dose, meal = [bolus(NOON, 2)], [Carbs(NOON, 30)]

    fall, rise, both = (outcome(*given).untreated[0, -1] - 200 for given in ((dose, ()), ((), meal), (dose, meal)))

    assert fall == pytest.approx(-100 * (1 - insulin_left(120)), abs=1)
    assert rise == pytest.approx(150 * (1 - carbs_left(120)), abs=1)
    assert both == pytest.approx(fall + rise)


@pytest.mark.parametrize(
    ("doses", "expected_u"),
    [
        ([bolus(NOON - 4000, 3)], 3 * insulin_left(4000 / 60)),
        ([bolus(NOON - HOUR, 4, 120)], 2 * insulin_left(np.arange(60)).mean()),
        ([bolus(NOON - 8 * HOUR, 12, 720)], insulin_left(np.arange(480)).sum() / 60),
        ([basal(NOON - 5 * HOUR, 1)], 0),
        ([basal(NOON - HOUR, 3, 30)], insulin_left(np.arange(30, 60)).mean()),
        ([basal(NOON - HOUR, 3, 120), basal(NOON - 1800, 1)], insulin_left(np.arange(30, 60)).mean()),
        ([basal(NOON - 2 * HOUR, 0)], -2 * insulin_left(np.arange(120)).mean()),
        ([Insulin(NOON - HOUR, InsulinKind.LONG_ACTING, 30)], 0),
        ([bolus(NOON + 1, 9), basal(NOON + 1, 9)], 0),
    ],
)
def test_insulin_on_board_counts_what_was_given_net_of_the_schedule(doses, expected_u):
    assert outcome(doses).insulin_on_board_u[0] == pytest.approx(expected_u, rel=0.02, abs=0.001)


def test_a_fall_that_nothing_explains_goes_on_for_a_while_and_fades():
    path = outcome(readings=series(range(300, 199, -5))).untreated[0]

    assert path[0] == pytest.approx(195)
    assert 150 < path[11] < 180
    assert path[11:] == pytest.approx(path[11])


def test_each_dose_acts_by_the_sensitivity_of_its_own_hour():
    schedule = ((0, 50), (12 * 60 + 30, 100))

    assert outcome([bolus(NOON, 1)], sensitivity_mg_dl=schedule).untreated == pytest.approx(
        outcome([bolus(NOON, 1)]).untreated
    )


def test_given_settings_win_over_later_ones_from_nightscout():
    given, later = therapy(valid_from_s=10), therapy(valid_from_s=30)
    uploaded = [therapy(valid_from_s=time_s, source=TherapySource.NIGHTSCOUT) for time_s in (5, 20)]
    known = [uploaded[0], given, uploaded[1], later]

    assert [in_force(known, at_s) for at_s in (4, 5, 25, 30)] == [None, uploaded[0], given, later]


@pytest.mark.parametrize(("days", "source"), [(2, None), (3, TherapySource.ESTIMATED)])
def test_an_estimate_needs_three_days_of_boluses_and_takes_the_ratio_from_the_meals(days, source):
    meals_s = [NOON - (2 + day) * DAY_S + hours * HOUR for day in range(days) for hours in (-4, 0)]
    doses, meals = [bolus(time_s, 9) for time_s in meals_s], [Carbs(time_s, 72) for time_s in meals_s]

    made = forecast_of(history_of(FLAT, doses, [*meals, Carbs(NOON, 16)]), method="persistence")

    assert made.therapy_source[0] is source
    expected = 200 + 16 / 8 * 1800 / 36 * (1 - carbs_left(120)) if source else np.nan
    assert made.untreated[0, -1] == pytest.approx(expected, abs=1, nan_ok=True)
