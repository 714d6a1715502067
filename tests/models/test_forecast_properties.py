"""What must hold for every shipped method, on any history."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucose.history import History
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.records import Carbs, Reading, Records, Source
from glucose.summary import summary_end_s, summary_until
from models.bundle import choose_forecasters
from models.forecast import LOOKBACK_S, Query, forecast
from models.results import Refusal
from tests.histories import NOON, UTC_CLOCK, basal, bolus, history_of, lifelike
from tests.models.forecasting import SHIPPED_METHODS, assert_same, forecast_of

pytestmark = pytest.mark.parametrize("method", SHIPPED_METHODS)
few = settings(max_examples=6)
NIGHT = NOON - 11 * 3600 - 1800


@st.composite
def messy_records(draw):
    """Any sensor, with a gap, scans, meter checks, an extended bolus, basal rates, and at times an overdose."""
    records = lifelike(draw(st.integers(0, 999)), days=4.5, step_s=draw(st.sampled_from([60, 300, 900])))
    moments = st.integers(NOON - 16 * 3600, NOON - 4000)
    gap_end_s, gap_s = draw(st.integers(NOON - 9 * 3600, NOON - 4000)), draw(st.integers(0, 7200))
    records.readings = [one for one in records.readings if not gap_end_s - gap_s < one.time_s < gap_end_s]
    records.readings += [Reading(time_s, 150, Source.SCAN) for time_s in draw(st.sets(moments, max_size=3))]
    meter_mg_dl, last_check_s = draw(st.sampled_from([55, 130])), draw(st.integers(NOON - 1500, NOON))
    records.readings += [Reading(last_check_s - 1500 * back, meter_mg_dl, Source.FINGERSTICK) for back in range(32)]
    records.insulin += [bolus(draw(moments), 4, 240), bolus(draw(moments), draw(st.sampled_from([1, 40])))]
    records.insulin += [basal(NOON - 3 * 3600 * back, 0.8) for back in range(2, 36)]
    records.insulin.append(basal(draw(moments), draw(st.sampled_from([0, 3])), 180))
    return records


histories = messy_records().map(lambda records: History.from_records(records, UTC_CLOCK))


@few
@given(histories, st.integers(NOON - 13 * 3600, NOON))
def test_records_after_the_moment_change_nothing(method, history, at_s):
    assert_same(forecast_of(history, at_s, method), forecast_of(history.between(-np.inf, at_s + 1), at_s, method))


@few
@given(st.lists(histories, min_size=2, max_size=3))
def test_batched_equals_single(method, batch):
    batch.insert(1, history_of())
    together = forecast([Query(history, [NIGHT], choose_forecasters(None, method)) for history in batch])
    assert (together.refusal == Refusal.NONE).sum() == len(batch) - 1
    for row, history in enumerate(batch):
        assert_same(together[row : row + 1], forecast_of(history, NIGHT, method))


@few
@given(histories)
def test_a_backtest_equals_live_forecasts_from_a_short_window_and_a_stored_summary(method, history):
    times_s = history.between(NOON - 16.5 * 3600, np.inf).sensor_series()[0]
    new_summary = np.searchsorted(times_s, NOON - 16 * 3600)
    rows = np.unique([new_summary - 1, new_summary, *np.linspace(1, len(times_s) - 1, 4).astype(int)])
    times_s = times_s[np.union1d(rows, rows - 1)]
    backtest = forecast_of(history, times_s, method)
    assert np.isfinite(backtest.night_low_risk).any()
    assert np.isfinite(backtest.untreated).any()
    for row, at_s in enumerate(times_s.tolist()):
        end_s = summary_end_s(at_s, UTC_CLOCK)
        recent, doses = (history.between(at_s - back_s, at_s + 1) for back_s in (LOOKBACK_S, DOSE_LOOKBACK_S))
        window, summaries = History(recent.readings, doses.events, UTC_CLOCK), {end_s: summary_until(history, end_s)}
        query = Query(window, [at_s], choose_forecasters(None, method), summaries=summaries)
        assert_same(backtest[row : row + 1], forecast([query]))


@few
@given(messy_records(), st.randoms(use_true_random=True))
def test_the_order_of_records_and_repeated_readings_change_nothing(method, records, random):
    lists = (records.readings * 2, records.insulin, records.carbs)
    shuffled = Records(*(random.sample(items, len(items)) for items in lists))
    first, second = (History.from_records(one, UTC_CLOCK) for one in (records, shuffled))
    assert_same(forecast_of(first, NOON, method), forecast_of(second, NOON, method))


@few
@given(st.lists(st.floats(20, 600), min_size=13, max_size=13), st.floats(0, 100), st.floats(0, 500))
def test_any_plausible_input_gives_bounded_ordered_figures(method, values, units, grams):
    readings = [Reading(NOON - 300 * back, value) for back, value in enumerate(values)]
    made = forecast_of(history_of(readings, [bolus(NOON - 600, units)], [Carbs(NOON, grams)]), NOON, method)
    assert made.refusal[0] == Refusal.NONE
    given_steps = ~np.isnan(made.value[0])
    lower, value, upper = (column[0, given_steps] for column in (made.lower, made.value, made.upper))
    assert (min(39, values[0]) <= lower).all()
    assert (lower <= value).all()
    assert (value <= upper).all()
    assert (upper <= max(401, values[0])).all()
    assert made.chances[0].sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert (np.diff(made.low_risk[0]) >= 0).all()
