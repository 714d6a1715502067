from datetime import UTC, datetime

import numpy as np
import pytest

from glucose.clock import ZoneClock, parse_zone
from glucose.grid import Timeline
from glucose.profile import PROFILE_SIZE
from glucose.records import Carbs, OutOfRange, Reading, Source
from models.bundle import Forecaster, choose_forecasters, shipped_bundle
from models.doubts import Doubt, Flag, flags, reasons
from models.forecast import Query, forecast
from models.horizons import HORIZON_STEPS
from models.inputs import Inputs
from models.results import Refusal
from models.warnings import warnings
from tests.histories import NOON, history_of, series
from tests.models.forecasting import assert_same, forecast_of

CALM = [120] * 30


def codes(notices):
    return {notice.code for notice in notices}


def doubts_of(readings, method=None):
    return codes(reasons(int(forecast_of(history_of(readings), method=method).doubts[0, 0])))


@pytest.mark.parametrize(("age_s", "refusal"), [(1200, Refusal.NONE), (1201, Refusal.STALE_HISTORY)])
def test_a_reading_over_twenty_minutes_old_is_stale(age_s, refusal):
    made = forecast_of(history_of(series(CALM)), NOON + age_s)
    assert (made.refusal[0], made.origin_s[0]) == (refusal, NOON)


@pytest.mark.parametrize("step_s", [60, 300, 900])
def test_thirty_minutes_of_any_sensor_suffice(step_s):
    made = forecast_of(history_of(series([120] * (1800 // step_s + 1), step_s=step_s)))
    assert made.refusal[0] == Refusal.NONE
    assert abs(made.value[0, HORIZON_STEPS[0]] - 120) < 12


@pytest.mark.parametrize("readings", [[], series([120] * 3), [*series(CALM, NOON - 7200), Reading(NOON, 120)]])
def test_too_little_history_is_refused(readings):
    assert forecast_of(history_of(readings)).refusal[0] == Refusal.INSUFFICIENT_HISTORY


def test_a_method_that_needs_more_history_hands_over_to_the_next():
    chain = (shipped_bundle().forecasters["residual"], *choose_forecasters(None, None))
    made = forecast([Query(history_of(series(CALM[:count])), [NOON], chain) for count in (7, 30)])
    assert [forecaster.method for forecaster in made.forecaster] == ["steady", "residual"]


def test_a_broken_graph_fails_only_its_own_rows():
    bundle, history = shipped_bundle(), history_of(series(CALM))
    broken = Forecaster("x", "ar2", bundle.manifest.methods["ar2"], dict.fromkeys(bundle.files, b"not a graph"))
    made = forecast([Query(history, [NOON], (broken,)), Query(history, [NOON], choose_forecasters(None, None))])
    assert made.refusal.tolist() == [Refusal.MODEL_FAILED, Refusal.NONE]
    assert_same(made[1:], forecast_of(history))


def test_ar2_follows_nightscouts_formula():
    made = forecast_of(history_of(series([150] * 9 + [160])), method="ar2")
    assert made.value[0, :6].round().tolist() == [167, 173, 177, 179, 181, 181]


@pytest.mark.parametrize(
    ("utc", "hour"),
    [
        ((2026, 3, 29, 0, 30), 0.5),
        ((2026, 3, 29, 1, 30), 2.5),
        ((2026, 10, 25, 0, 30), 1.5),
        ((2026, 10, 25, 1, 30), 1.5),
    ],
)
def test_time_of_day_follows_the_named_zone_through_both_clock_changes(utc, hour):
    time_s = np.array([int(datetime(*utc, tzinfo=UTC).timestamp())])
    timeline, clock = Timeline([history_of(series([100], int(time_s[0])))]), ZoneClock(parse_zone("Europe/London"))
    inputs = Inputs(
        timeline, [clock], np.array([0]), timeline.newest(time_s), time_s, np.zeros((1, PROFILE_SIZE), "f4")
    )
    assert inputs["local_hour"].item() == hour


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        (series(CALM), set()),
        (series(range(80, 260, 6)), set()),
        (series(CALM, step_s=900), set()),
        (series(CALM[:7]), {"short_history"}),
        ([*series(CALM, NOON - 3000), *series(CALM[:6])], {"gap"}),
        (series([115, 127] * 15), {"sensor_noise"}),
        (series(CALM + [145] * 2), {"sensor_step"}),
        (series([*CALM, 110, 88, 55]), {"impossible_slope"}),
        (series([400] * 30), {"sensor_limit"}),
        ([*series([55] * 30, NOON - 300), Reading(NOON, 54, out_of_range=OutOfRange.LOW)], {"sensor_limit"}),
    ],
)
def test_doubtful_input_is_named(readings, expected):
    assert doubts_of(readings) - {"assumes_treatment", "held_low"} == expected


def test_a_forecast_past_the_sensors_range_is_cut_and_says_so():
    falling = series(range(225, 44, -15))
    assert doubts_of(falling, "ar2") == {"clipped"}
    assert forecast_of(history_of(falling), method="ar2").value[0, HORIZON_STEPS[0]] == 39


def test_a_reading_outside_the_range_is_not_pulled_into_it():
    assert forecast_of(history_of(series([480] * 30)), method="persistence").value[0].tolist() == [480] * 24


def test_doubt_lowers_the_flag_by_one_level():
    erroneous = np.array([0.0499, 0.05, 0.1499, 0.15])
    assert flags(erroneous, np.zeros(4, int)).tolist() == [Flag.HIGH, Flag.MEDIUM, Flag.MEDIUM, Flag.LOW]
    assert flags(erroneous, np.full(4, Doubt.GAP)).tolist() == [Flag.MEDIUM, Flag.LOW, Flag.LOW, Flag.LOW]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (CALM, set()),
        (range(160, 77, -4), {"low_soon"}),
        ([62] * 30, {"low_now", "low_soon"}),
        (range(120, 241, 8), {"high_soon"}),
    ],
)
def test_warnings_follow_the_risks(values, expected):
    assert codes(warnings(forecast_of(history_of(series(values))), 0)) == expected


def test_a_current_low_warns_whatever_the_setting():
    rising = forecast_of(history_of(series([50] * 20 + [55, 62, 69])))
    assert codes(warnings(rising, 0, low_soon_chance=1.0)) == {"low_now"}


def test_a_sensor_whose_limit_is_70_warns_when_it_is_under_that_limit():
    for mark, expected in [(None, set()), (OutOfRange.LOW, {"low_now"})]:
        made = forecast_of(history_of([*series([75] * 30, NOON - 300), Reading(NOON, 70.26, out_of_range=mark)]))
        assert codes(warnings(made, 0, low_soon_chance=1.0)) == expected


@pytest.mark.parametrize(
    ("sensor", "meter_by_age_s", "expected"),
    [
        (CALM, {120: 55}, {"low_now", "meter_mismatch"}),
        (CALM, {900: 55}, {"low_now", "meter_mismatch"}),
        (CALM, {901: 55}, set()),
        (CALM, {-1: 55}, set()),
        (CALM, {600: 55, 60: 115}, set()),
        (CALM, {0: 100}, set()),
        (CALM, {0: 99}, {"meter_mismatch"}),
        (CALM, {0: 150}, set()),
        (CALM, {0: 151}, {"meter_mismatch"}),
        ([80] * 30, {0: 65}, {"low_now"}),
        pytest.param([*CALM, 132, 144, 156], {900: 120}, set(), id="rose since"),
        pytest.param([*CALM, 132, 144, 156], {900: 160}, set(), id="lagged"),
    ],
)
def test_a_current_fingerstick_warns_of_a_low_and_casts_doubt_on_the_sensor(sensor, meter_by_age_s, expected):
    checks = [Reading(NOON - age_s, mg_dl, Source.FINGERSTICK) for age_s, mg_dl in meter_by_age_s.items()]
    made = forecast_of(history_of([*series(sensor), *checks]))
    assert codes([*warnings(made, 0, 1.0, 1.0), *reasons(int(made.doubts[0, 0]))]) == expected


def test_one_persons_fingerstick_is_not_anothers():
    checked = history_of([*series(CALM), Reading(NOON, 55, Source.FINGERSTICK)])
    unchecked = history_of(series(CALM))
    made = forecast([Query(one, [NOON], choose_forecasters(None, None)) for one in (unchecked, checked, unchecked)])
    assert [codes(warnings(made, row)) for row in range(3)] == [set(), {"low_now"}, set()]
    assert made.flag[:, 0].tolist() == [Flag.HIGH, Flag.MEDIUM, Flag.HIGH]


def test_an_implausibly_steep_fall_is_flagged_and_still_warns():
    made = forecast_of(history_of(series([150] * 30 + [140, 112, 76])))
    assert "impossible_slope" in codes(reasons(int(made.doubts[0, 0])))
    assert "low_soon" in codes(warnings(made, 0))


def test_a_calibration_step_is_not_extrapolated():
    stepped = history_of(series([*CALM, 180]))
    assert forecast_of(stepped, method="ar2").value[0, HORIZON_STEPS[0]] > 280
    assert forecast_of(stepped).value[0, HORIZON_STEPS[0]] < 200


def test_a_meal_in_a_gap_ages_by_the_clock():
    readings = [*series(CALM, NOON - 5 * 3600), *series(CALM[:8])]
    none, old, new = (
        forecast_of(history_of(readings, carbs=carbs)).value[0, HORIZON_STEPS[1]]
        for carbs in ([], [Carbs(NOON - 4 * 3600, 60)], [Carbs(NOON, 60)])
    )
    assert 0 <= old - none < (new - none) / 2
