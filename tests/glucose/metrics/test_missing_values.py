"""A missing value earns no grade and no score."""

import numpy as np
import pytest

from glucose.metrics import cg_ega, errors, point_grids
from glucose.metrics.timing import time_gain_minutes
from glucose.metrics.zones import UNGRADED

# Each with the figures of a perfect forecast, whose grade is 0.
GRADERS = [
    (cg_ega.labels, (100, 100, 0, 0)),
    (cg_ega.point_zones, (100, 100, 0)),
    (cg_ega.rate_zones, (0, 0)),
    (cg_ega.regions, (60,)),
    (point_grids.clarke_zones, (100, 100)),
    (point_grids.parkes_zones, (100, 100)),
    (point_grids.dts_zones, (40, 40)),
]


@pytest.mark.parametrize(("grade", "figures"), GRADERS)
def test_a_point_with_any_figure_missing_is_ungraded_and_its_neighbour_is_not(grade, figures):
    for place, figure in enumerate(figures):
        gaps = [[figure, missing] for missing in (np.nan, None, np.inf, -np.inf)]
        for column in (*gaps, np.ma.array([figure, figure], mask=[False, True])):
            assert grade(*figures[:place], column, *figures[place + 1 :]).tolist() == [0, UNGRADED]
        assert grade(*figures[:place], np.nan, *figures[place + 1 :]) == UNGRADED


@pytest.mark.parametrize(
    "name", ["rmse", "drmse", "mae", "ssgpe", "mape_percent", "r_squared", "fit", "mean_difference"]
)
def test_an_error_over_a_missing_value_is_missing(name):
    whole, gapped = np.array([100.0, 120, 90]), np.array([100, np.nan, 90])
    assert np.isnan([getattr(errors, name)(whole, gapped), getattr(errors, name)(gapped, whole)]).all()


def test_forecasts_with_a_missing_value_gain_no_time():
    times_s = 300 * np.arange(20)
    assert np.isnan(time_gain_minutes(times_s, times_s / 30, times_s[:2], np.array([60, np.nan]), 30))
