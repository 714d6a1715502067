from dataclasses import replace

import numpy as np

from glucose.clock import DAY_S
from glucose.profile import PROFILE_DAYS, PROFILE_SIZE, curves_at, day_of, summarise
from tests.histories import NOON, history_of, lifelike_history, series

TODAY = day_of(NOON)


def test_only_the_readings_of_the_fourteen_whole_days_before_count():
    history = lifelike_history(1, days=20)
    days = history.between((TODAY - PROFILE_DAYS) * DAY_S, TODAY * DAY_S)
    assert np.array_equal(summarise(history, TODAY), summarise(replace(days, events=days.events[:0]), TODAY))
    assert not np.array_equal(summarise(history, TODAY), summarise(history, TODAY - 1))


def test_a_new_patient_has_an_empty_profile():
    for history in (history_of(), history_of(series([100] * 50, end_s=NOON - DAY_S))):
        assert summarise(history, TODAY).tolist() == [0] * PROFILE_SIZE


def test_a_flat_sensor_gives_finite_figures():
    assert np.isfinite(summarise(history_of(series([40] * 900)), TODAY)).all()


def test_the_usual_curve_peaks_when_the_person_does():
    hours = np.arange(14 * 288) / 12
    mg_dl = 140 + 50 * np.cos((hours - 8) * 2 * np.pi / 24)
    profile = summarise(history_of(series(mg_dl, end_s=TODAY * DAY_S - 300)), TODAY)
    level = curves_at(profile[None], 3600 * np.arange(24)[None])[0, 0]
    assert (level.argmax(), level.argmin()) == (8, 20)
