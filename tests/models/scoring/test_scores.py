import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from glucose.clock import ZoneClock
from glucose.history import History
from glucose.records import Reading, Records, Source
from models.bundle import choose_forecasters
from models.doubts import Flag
from models.results import Forecasts
from models.scoring import Scores, ar2, line_up, persistence, replay, score, score_horizon
from tests.histories import lifelike_history

START_S = 1_700_000_000


def history_of(mg_dl, interval_s=300, extra=()):
    readings = [Reading(START_S + interval_s * i, float(value)) for i, value in enumerate(mg_dl)]
    return History.from_records(Records([*readings, *extra]), ZoneClock())


def waves(readings, interval_s=300):
    """From 50 to 270 mg/dL and back every 8 hours."""
    return history_of(160 + 110 * np.sin(2 * np.pi * np.arange(readings) * interval_s / (8 * 3600)), interval_s)


def oracle(history, error_mg_dl=0.0):
    """Forecasts that know the future, off by a constant, in a band of 10 mg/dL either side."""
    times_s, mg_dl = history.sensor_series()
    made = Forecasts.blank(len(times_s))
    made.origin_s[:] = times_s
    future = np.interp(times_s[:, None] + 300 * np.arange(1, 25), times_s, mg_dl)
    made.value[:] = future + error_mg_dl
    made.lower[:], made.upper[:] = made.value - 10, made.value + 10
    made.low_risk[:] = np.minimum.accumulate(future, axis=1)[:, 5::6] < 70
    made.high_risk[:] = np.maximum.accumulate(future, axis=1)[:, 5::6] > 250
    made.flag[:] = Flag.HIGH
    return line_up(history, made)


@pytest.mark.parametrize("interval_s", [60, 300, 900])
def test_perfect_forecasts_get_perfect_scores_on_every_sensor(interval_s):
    scores = score([oracle(waves(2 * 86400 // interval_s, interval_s))])
    for at in scores.horizons:
        assert (at.rmse, at.drmse, at.ap_percent, at.band_coverage_percent, at.low_auroc) == (0, 0, 100, 100, 1)
        assert at.rmse_persistence > 25
        assert sum(region.count for region in at.regions.values()) > 0.97 * at.count
    for warning, lead_minutes in ((scores.low_soon, 30), (scores.high_soon, 60)):
        assert (warning.caught_percent, warning.median_lead_minutes, warning.false_alarms) == (100, lead_minutes, 0)
        assert warning.ar2.false_alarms == 0
    assert scores.low_soon.events == 6


def test_each_person_weighs_the_same_however_long_their_history():
    at = score_horizon([oracle(waves(100), 5), oracle(waves(1000), 15)], 30)
    assert (at.count, at.rmse, at.mae) == (82 + 982, pytest.approx(10), pytest.approx(10))
    assert (at.band_coverage_percent, at.worst_band_coverage_percent) == (50, 0)


def test_a_person_with_nothing_to_score_changes_no_figure():
    known = oracle(waves(300), 5)
    assert score([known, oracle(waves(5))]).model_dump() == score([known]).model_dump()


def test_flags_are_graded_by_the_errors_under_them():
    exact = oracle(history_of([60] * 119))
    late = np.arange(119)[:, None] >= np.full(4, 63)
    graded = replace(exact, value=exact.value + 40 * late, flag=np.where(late, Flag.LOW, Flag.HIGH), erroneous=1 * late)
    at = score_horizon([graded], 30)
    assert [(flag.count, flag.ep_percent) for flag in (at.flags["high"], at.flags["low"])] == [(50, 0), (50, 100)]
    assert (at.flag_auroc, at.regions["hypo"].ep_percent, at.regions["eu"].count) == (1, 50, 0)


def test_unanswered_origins_are_counted_and_rivals_skip_them_too():
    exact = oracle(waves(112))
    partial = replace(exact, value=np.where(np.arange(112)[:, None] < 37, np.nan, exact.value))
    own, rival = score_horizon([partial], 30), score_horizon([persistence(partial)], 30)
    assert (own.answered_percent, rival.count, rival.rmse) == (75, own.count, own.rmse_persistence)
    assert np.isnan([rival.band_coverage_percent, rival.flags["high"].share_percent, rival.low_auroc]).all()


@pytest.mark.parametrize("readings", [0, 1, 20])
def test_too_little_to_score_is_null_in_json(readings):
    scores = score([replay(waves(readings), choose_forecasters(None, None))])
    document = json.loads(scores.model_dump_json())
    assert {at[name] for at in document["horizons"] for name in ("rmse", "ap_percent", "flag_auroc")} == {None}
    assert document["low_soon"]["false_alarms_per_day"] is None
    assert Scores.model_validate(document).model_dump() == document


def test_a_period_takes_its_context_and_truths_from_outside_it():
    history, forecasters = waves(200), choose_forecasters(None, None)
    period = (START_S + 300 * 50, START_S + 300 * 100)
    within = score_horizon([replay(history, forecasters, *period)], 120)
    assert within.count == 50
    assert within.rmse == pytest.approx(score_horizon([replay(history, forecasters).between(*period)], 120).rmse)


def test_fingersticks_are_neither_origins_nor_truth():
    meter = [Reading(START_S + 300 * i, 400, Source.FINGERSTICK) for i in range(60)]
    at = score_horizon([oracle(history_of([100] * 50, extra=meter))], 30)
    assert (at.count, at.rmse_persistence) == (32, 0)


@pytest.mark.parametrize(("before", "now", "in_30_minutes"), [(100, 100, 103), (110, 100, 84), (80, 70, 56)])
def test_ar2_gives_nightscouts_forecast(before, now, in_30_minutes):
    assert round(ar2(oracle(history_of([before] * 20 + [now]))).value[-1, 0]) == in_30_minutes


@pytest.mark.parametrize("rival", [persistence, ar2])
def test_the_yardsticks_equal_the_served_methods_of_the_same_name(rival):
    served = replay(waves(100), choose_forecasters(None, rival.__name__))
    assert_allclose(np.clip(rival(served).value, 39, 401), served.value, atol=0.1)


def test_a_forecast_that_lacks_one_horizon_is_unanswered_there_and_scored_at_the_others():
    whole = replay(lifelike_history(1), choose_forecasters(None, "persistence"))
    value = whole.value.copy()
    value[::2, :2] = np.nan, np.inf
    gapped = replace(whole, value=value)

    for minutes in (30, 60):
        assert score_horizon([gapped], minutes).answered_percent == pytest.approx(50, abs=1)
        assert score_horizon([gapped], minutes).rmse == pytest.approx(score_horizon([whole], minutes).rmse, rel=0.05)
    assert score_horizon([gapped], 120).count == score_horizon([whole], 120).count
