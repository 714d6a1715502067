"""The outside judge's figures for forecasts made here, from its own functions."""

import importlib.util
from functools import cache

from models.forecast import Query, forecast
from models.horizons import HORIZONS_MINUTES, TRAJECTORY_MINUTES
from tests.shared_material import SHARED

JUDGED_MINUTES = (30, 60, 120)


@cache
def _judge():
    spec = importlib.util.spec_from_file_location("judge", SHARED / "tools/judge.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def judged(histories, forecasters):
    """Forecast from every reading, as a backtest does, and have the judge score it."""
    people = []
    for history in histories:
        times_s, mg_dl = history.sensor_series()
        made = forecast([Query(history, times_s, forecasters)])
        table = {minutes: _backtest_columns(made, minutes) for minutes in JUDGED_MINUTES}
        people.append(_judge().score_person(times_s.astype(float), mg_dl, table))
    return _judge().summarize(people)


def _backtest_columns(made, minutes):
    step, column = TRAJECTORY_MINUTES.index(minutes), HORIZONS_MINUTES.index(minutes)
    return {name: getattr(made, name)[:, step] for name in ("value", "lower", "upper")} | {
        "erroneous": made.chances[:, column, 2],
        "low_risk": made.low_risk[:, column],
        "flag": made.flag[:, column],
    }
