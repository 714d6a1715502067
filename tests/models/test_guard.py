"""Doses beyond a person's habit, and lows."""

from pathlib import Path

import numpy as np
import pytest

from glucose.clock import DAY_S
from glucose.history import History
from glucose.records import Carbs, Reading, Records, Source
from glucose.therapy import Therapy
from models.bundle import choose_forecasters, read_bundle_file
from models.doubts import Flag
from models.forecast import Query, forecast
from models.horizons import HORIZON_STEPS
from tests.histories import NOON, UTC_CLOCK, basal, bolus, history_of, lifelike, series
from tests.models.forecasting import SHIPPED_METHODS, forecast_of, reasons_of, warnings_of

HOUR = 3600
FLAT = series([120] * 80)
BEDTIME = NOON - 14 * HOUR
OLD_BUNDLE = Path(__file__).parents[1] / "app/compatibility/0.1.0/bundle.zip"
every_method = pytest.mark.parametrize("method", SHIPPED_METHODS)


def with_habit(insulin=(), carbs=(), scale=1):
    """Two weeks of meals with their boluses, about 24 U a day times `scale`, and then flat at 120."""
    past = lifelike(1, days=14, end_s=NOON - 7 * HOUR)
    doses = [dose._replace(amount=scale * dose.amount) for dose in past.insulin]
    return history_of([*past.readings, *FLAT], [*doses, *insulin], [*past.carbs, *carbs])


@every_method
def test_an_overdose_shows_for_a_patient_with_no_dose_history(method):
    made = forecast_of(history_of(FLAT, [bolus(NOON, 25)]), method=method)

    assert "excess_insulin" in warnings_of(made)
    assert made.value[0, -1] <= 80
    assert made.low_risk[0, -1] >= 0.7
    assert made.upper[0, -1] > made.lower[0, -1] + 20
    assert (made.flag == Flag.LOW).all()
    assert all("unusual_dose" in codes for codes in reasons_of(made))


@pytest.mark.parametrize("minutes_ago", [110, 150, 200])
def test_an_overdose_still_warns_while_it_acts_though_less_than_the_limit_is_on_board(minutes_ago):
    readings, overdose = series([150] * 70 + list(range(146, 109, -4))), [bolus(NOON - 60 * minutes_ago, 25)]

    made = forecast_of(history_of(readings, overdose))

    assert made.insulin_on_board_u[0] < 15
    assert "excess_insulin" in warnings_of(made)
    assert made.value[0, -1] < forecast_of(history_of(readings)).value[0, -1] - 15


@pytest.mark.parametrize(
    ("minutes_ago", "carbs", "later_bolus_u"), [(330, [], 0), (330, [], 6), (120, [Carbs(NOON - HOUR, 120)], 0)]
)
def test_an_overdose_is_over_once_it_is_spent_or_eaten_for(minutes_ago, carbs, later_bolus_u):
    doses = [bolus(NOON - 60 * minutes_ago, 25), bolus(NOON, later_bolus_u)]

    assert not forecast_of(history_of(FLAT, doses, carbs)).excess_insulin[0]


def test_a_later_bolus_never_softens_an_earlier_overdose():
    made = [
        forecast_of(history_of(series([250] * 80), [bolus(NOON - 3 * HOUR, 26), bolus(NOON, units)]), method="ar2")
        for units in (0, 0.5, 3, 10, 20)
    ]

    assert all(each.excess_insulin[0] for each in made)
    assert np.diff([each.value[0, HORIZON_STEPS] for each in made], axis=0).max() <= 0.01


def test_the_limit_is_the_persons_own():
    def warns(units, scale):
        return forecast_of(with_habit([bolus(NOON, units)], scale=scale)).excess_insulin[0]

    assert warns(6, scale=0.25)
    assert not warns(25, scale=4)
    assert warns(90, scale=4)


def test_given_settings_lower_the_limit_of_a_small_child_with_no_history():
    child, history = Therapy(((0, 200),), ((0, 30),)), history_of(FLAT, [bolus(NOON, 5)])

    assert not forecast_of(history).excess_insulin[0]
    assert forecast_of(history, therapies=[child]).excess_insulin[0]


@pytest.mark.parametrize("days_ago", [0.4, 2, 9])
def test_one_slip_does_not_raise_the_habit(days_ago):
    slip, today = bolus(NOON - int(days_ago * DAY_S), 60), bolus(NOON, 16)

    assert forecast_of(with_habit([slip, today])).excess_insulin[0]


@pytest.mark.parametrize("logged_carbs", [[Carbs(NOON, 90)], []])
def test_a_usual_large_meal_bolus_does_not_warn_even_before_the_meal_is_logged(logged_carbs):
    made = forecast_of(with_habit([bolus(NOON, 8)], logged_carbs))

    assert "excess_insulin" not in warnings_of(made)
    assert not any(reasons_of(made))


# The published methods take doses as free inputs, and inside the habit the guard leaves them alone.
@pytest.mark.parametrize("method", ["steady", "persistence", "ar2"])
@pytest.mark.parametrize("minutes_ago", [0, 50, 200])
def test_one_more_bolus_never_raises_a_forecast_or_lowers_the_risk_and_the_guard_sets_in_smoothly(method, minutes_ago):
    usual, forecasters = with_habit(carbs=[Carbs(NOON - HOUR, 30)]), choose_forecasters(None, method)
    dose = history_of(insulin=[bolus(NOON - 60 * minutes_ago, 1)]).events
    queries = []
    for units in np.arange(0, 41, 2):
        dose["amount"] = units
        events = np.sort(np.concatenate([usual.events, dose]), order="time_s")
        queries.append(Query(History(usual.readings, events, UTC_CLOCK), [NOON], forecasters))

    made = forecast(queries)

    value_steps = np.diff(made.value[:, HORIZON_STEPS], axis=0)
    assert value_steps.max() <= 0.01
    assert value_steps.min() > -60
    assert np.diff(made.low_risk, axis=0).min() >= -2e-4
    assert np.diff(made.excess_insulin.astype(int)).min() == 0


def test_inside_the_habit_the_guard_moves_nothing():
    made = forecast_of(with_habit([bolus(NOON - 600, 7)]), method="persistence")

    assert made.value[0, HORIZON_STEPS] == pytest.approx(120)
    assert made.untreated[0, -1] < 70


def test_a_huge_meal_never_hides_a_low():
    falling = series(range(140, 74, -5))
    alone, with_meal = (
        forecast_of(history_of(falling, carbs=carbs), method="persistence") for carbs in ([], [Carbs(NOON, 400)])
    )

    assert with_meal.value[0, -1] > 200
    assert all("unusual_dose" in codes for codes in reasons_of(with_meal))
    assert with_meal.lower[0, -1] < 100 > alone.lower[0, -1]


def test_a_long_suspension_is_named():
    pump = Therapy(((0, 50),), ((0, 10),), ((0, 1),))

    made = forecast_of(history_of(FLAT, [basal(NOON - 3 * HOUR, 0)]), therapies=[pump])

    assert all("unusual_dose" in codes for codes in reasons_of(made))
    assert made.untreated[0, -1] > 160


@every_method
@pytest.mark.parametrize("values", [[50] * 40, range(110, 49, -5), range(230, 49, -15)])
def test_a_severe_low_is_urgent_and_is_not_shown_as_over_in_half_an_hour(method, values):
    made = forecast_of(history_of(series(values), carbs=[Carbs(NOON - 2 * HOUR, 40)]), method=method)

    assert warnings_of(made)[:2] == ["urgent_low", "low_now"]
    assert made.value[0, HORIZON_STEPS[0]] < 70
    recovered = (made.value[0, HORIZON_STEPS].round(1) >= 70).tolist()
    assert ["assumes_treatment" in codes for codes in reasons_of(made)] == recovered


@pytest.mark.parametrize(("mg_dl", "is_urgent"), [(53, True), (54, False)])
def test_urgent_low_starts_under_54_by_sensor_or_fingerstick(mg_dl, is_urgent):
    for readings in (series([mg_dl] * 12), [*FLAT, Reading(NOON - 60, mg_dl, Source.FINGERSTICK)]):
        assert ("urgent_low" in warnings_of(forecast_of(history_of(readings)))) is is_urgent


@pytest.mark.parametrize(
    ("hour", "hours_of_history", "is_stated"),
    [(19.9, 60, False), (20, 60, True), (26.9, 60, True), (27.1, 60, False), (22, 20, False), (22, 24, True)],
)
def test_the_nights_risk_needs_the_night_and_a_day_of_history(hour, hours_of_history, is_stated):
    at_s = NOON + round((hour - 12) * HOUR)
    history = History.from_records(lifelike(2, days=hours_of_history / 24, end_s=at_s), UTC_CLOCK)

    assert np.isfinite(forecast_of(history, at_s).night_low_risk[0]) == is_stated


def test_low_nights_a_low_bedtime_and_an_overdose_each_raise_the_nights_risk():
    def risk(by_night, now, doses=()):
        times_s = np.arange(BEDTIME - 10 * DAY_S, BEDTIME + 1, 300)
        mg_dl = np.interp(times_s % DAY_S / HOUR, [0, 3, 6, 24], [160, by_night, 160, 160])
        mg_dl[-36:] = np.linspace(160, now, 36)
        readings = [Reading(time_s, value) for time_s, value in zip(times_s.tolist(), mg_dl.tolist(), strict=True)]
        made = forecast_of(History.from_records(Records(readings, list(doses)), UTC_CLOCK), BEDTIME)
        assert made.night_low_risk[0] >= made.low_risk[0, -1]
        return made.night_low_risk[0]

    calm = risk(150, 160)

    assert calm < 0.1
    assert risk(55, 160) > 2 * calm
    assert risk(150, 85) > 2 * calm
    assert risk(150, 160, [bolus(BEDTIME, 25)]) > 0.9


def test_a_bundle_from_before_the_guard_gets_the_guard_and_the_nights_risk():
    old, history = read_bundle_file(OLD_BUNDLE), with_habit([bolus(NOON, 40)])

    made = forecast([Query(history, [BEDTIME, NOON], choose_forecasters(old, None))])

    assert {forecaster.bundle_id for forecaster in made.forecaster} == {old.id}
    assert made.night_low_risk[0] >= forecast_of(history, BEDTIME).night_low_risk[0] * 0.5
    assert made.excess_insulin.tolist() == [False, True]
    assert made.value[1, -1] < 70
