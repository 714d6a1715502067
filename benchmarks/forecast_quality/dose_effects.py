"""What one more bolus or meal, taken at the origin, does to a served forecast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.history import EVENT_DTYPE, EventCode, History
from glucose.metrics.protocol import is_settled
from glucose.profile import day_of, summarise
from models.bundle import Forecaster
from models.forecast import LOOKBACK_S, Query, forecast
from models.horizons import TRAJECTORY_MINUTES

ORIGINS_PER_PERSON = 300


class Probe(NamedTuple):
    name: str
    kind: EventCode
    amount: float
    horizon_minutes: int
    expected_sign: int


PROBES = (Probe("5 U", EventCode.BOLUS, 5, 120, -1), Probe("60 g", EventCode.CARBS, 60, 60, +1))


def logs_doses(history: History) -> bool:
    return bool(np.isin(history.events["kind"], [probe.kind for probe in PROBES]).any())


def effects_mg_dl(history: History, forecaster: Forecaster) -> NDArray[np.float64]:
    """[origins, PROBES], at origins spread evenly over the history."""
    times_s, _ = history.sensor_series()
    settled_s = times_s[is_settled(times_s)]
    origins_s = settled_s[:: max(len(settled_s) // ORIGINS_PER_PERSON, 1)].tolist()
    profiles = {day: summarise(history, day) for day in set(map(day_of, origins_s))}

    def path(extra: list[Probe]) -> NDArray[np.float64]:
        queries = [Query(_with(extra, history, at_s), [at_s], (forecaster,), profiles) for at_s in origins_s]
        return forecast(queries).value

    usual = path([])
    effects = np.column_stack(
        [(path([probe]) - usual)[:, TRAJECTORY_MINUTES.index(probe.horizon_minutes)] for probe in PROBES]
    )
    return effects[~np.isnan(effects).any(axis=1)]


def _with(extra: list[Probe], history: History, at_s: int) -> History:
    recent = history.between(at_s - LOOKBACK_S, at_s + 1)
    added = np.array([(at_s, probe.amount, probe.kind, 0) for probe in extra], EVENT_DTYPE)
    return History(recent.readings, np.concatenate([recent.events, added]), recent.clock)
