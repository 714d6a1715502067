import numpy as np
import pytest

from glucose.grid import GridSpec, Timeline
from glucose.history import EventCode
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Source
from tests.histories import NOON, bolus, history_of, series

SPEC = GridSpec(300, 7)


def at_noon(history, late_s=0):
    timeline, keys = Timeline([history]), np.array([NOON + late_s])
    return timeline, timeline.newest(keys), keys


def grid_of(readings):
    timeline, origins, _ = at_noon(history_of(readings))
    return [column[0].tolist() for column in timeline.glucose(origins, SPEC)]


def amounts_of(kind, late_s=0, **events):
    timeline, origins, keys = at_noon(history_of(series([100]), **events), late_s)
    return timeline.amounts(kind, origins, keys, SPEC)[0].tolist()


@pytest.mark.parametrize("step_minutes", [1, 5, 15])
def test_every_sensor_gives_the_same_grid_for_a_straight_line(step_minutes):
    mg_dl, observed, _ = grid_of(series(range(100, 131, step_minutes), step_s=60 * step_minutes))
    assert mg_dl == pytest.approx([100, 105, 110, 115, 120, 125, 130])
    assert all(observed)


def test_a_long_gap_is_masked_and_not_interpolated():
    mg_dl, observed, _ = grid_of([Reading(NOON - 1800, 100), *series([200, 210])])
    assert observed == [True, False, False, False, False, True, True]
    assert mg_dl == [100, 200, 200, 200, 200, 200, 210]


def test_a_later_reading_is_never_used():
    assert grid_of([*series([100, 110]), Reading(NOON + 1, 300)]) == grid_of(series([100, 110]))


def test_an_echo_seconds_later_keeps_the_trend():
    rising = series(range(100, 170, 10), end_s=NOON - 4)
    mg_dl, _, _ = grid_of([*rising, Reading(NOON, 160)])
    assert mg_dl[-1] - mg_dl[-2] == pytest.approx(10, abs=0.2)


def test_readings_seconds_apart_are_averaged():
    assert grid_of([Reading(NOON - 5, 100), Reading(NOON, 104)])[0][-1] == 102


def test_scans_count_only_where_cgm_readings_are_lacking():
    cgm = series([100, 115, 130], step_s=900)
    scans = [Reading(NOON - back_s, 250, Source.SCAN) for back_s in (0, 20, 300, 900, 1200)]
    assert grid_of(cgm + scans) == grid_of(cgm)
    assert grid_of([*cgm[:2], Reading(NOON, 145, Source.SCAN)])[0][-4:] == [115, 125, 135, 145]


def test_fingersticks_are_neither_origins_nor_glucose():
    history = history_of([Reading(NOON - 300, 100), Reading(NOON, 250, Source.FINGERSTICK)])
    timeline, origins, keys = at_noon(history)
    assert timeline.reading_mg_dl[origins] == 100
    assert timeline.fingersticks(origins, keys, SPEC)[0, -1] == 250


def test_doses_fall_in_their_steps_and_one_after_the_origin_counts_once_due():
    carbs = [Carbs(NOON - 2100, 9), Carbs(NOON - 600, 20), Carbs(NOON - 599, 5), Carbs(NOON + 60, 30)]
    assert amounts_of(EventCode.CARBS, carbs=carbs) == [0, 0, 0, 0, 20, 5, 0]
    assert amounts_of(EventCode.CARBS, late_s=60, carbs=carbs) == [0, 0, 0, 0, 20, 5, 30]


def test_an_extended_bolus_counts_as_far_as_it_has_been_delivered():
    assert amounts_of(EventCode.BOLUS, insulin=[bolus(NOON - 600, 6, 30)]) == pytest.approx([0, 0, 0, 0, 0, 1, 1])


def test_other_insulin_is_not_a_bolus():
    others = [Insulin(NOON, kind, 5) for kind in InsulinKind if kind is not InsulinKind.BOLUS]
    assert not any(amounts_of(EventCode.BOLUS, insulin=others))


@pytest.mark.parametrize(("step_s", "expected_s"), [(60, 300), (300, 300), (900, 900), (1800, 0)])
def test_rates_are_taken_against_the_origin_about_five_minutes_earlier(step_s, expected_s):
    timeline, origins, _ = at_noon(history_of(series([100] * 10, step_s=step_s)))
    assert NOON - timeline.reading_keys[timeline.previous(origins)] == expected_s


def test_one_person_never_sees_anothers_records():
    timeline = Timeline([history_of(series([300] * 9), carbs=[Carbs(NOON, 50)]), history_of(series([100]))])
    keys = Timeline.keys(np.array([1]), np.array([NOON]))
    origins = timeline.newest(keys)
    assert timeline.glucose(origins, SPEC).mg_dl.tolist() == [[100] * 7]
    assert not timeline.amounts(EventCode.CARBS, origins, keys, SPEC).any()
