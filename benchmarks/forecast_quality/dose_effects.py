"""What one more bolus or meal, taken at the origin, does to a served forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.history import EVENT_DTYPE, EventCode, History
from glucose.metrics.protocol import is_settled
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.profile import day_of, summarise
from glucose.summary import summary_end_s, summary_until
from models.bundle import Forecaster
from models.forecast import Query, forecast
from models.horizons import TRAJECTORY_MINUTES
from models.results import Forecasts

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
    trial = DoseTrial(history, settled_s[:: max(len(settled_s) // ORIGINS_PER_PERSON, 1)].tolist(), forecaster)
    usual = trial.forecasts_with(EventCode.BOLUS, 0).value
    effects = np.column_stack(
        [
            (trial.forecasts_with(kind, amount).value - usual)[:, TRAJECTORY_MINUTES.index(minutes)]
            for _, kind, amount, minutes, _ in PROBES
        ]
    )
    return effects[~np.isnan(effects).any(axis=1)]


class DoseTrial:
    """Forecasts at these origins, each as if one more dose or meal had been logged there alone."""

    def __init__(self, history: History, origins_s: Sequence[int], forecaster: Forecaster) -> None:
        self._history, self._origins_s, self._forecaster = history, origins_s, forecaster
        self._profiles = {day: summarise(history, day) for day in set(map(day_of, origins_s))}
        ends_s = {summary_end_s(at_s, history.clock) for at_s in origins_s}
        self._summaries = {end_s: summary_until(history, end_s) for end_s in ends_s}

    def forecasts_with(self, kind: EventCode, amount: float) -> Forecasts:
        return forecast([self._query(at_s, kind, amount) for at_s in self._origins_s])

    def _query(self, at_s: int, kind: EventCode, amount: float) -> Query:
        recent = self._history.between(at_s - DOSE_LOOKBACK_S, at_s + 1)
        events = np.concatenate([recent.events, np.array([(at_s, amount, kind, 0)], EVENT_DTYPE)])
        history = History(recent.readings, events, recent.clock)
        return Query(history, [at_s], (self._forecaster,), self._profiles, self._summaries)
