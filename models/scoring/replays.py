"""One person's forecasts, lined up with what then happened."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.history import History
from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.metrics.cg_ega import Label, Profile, labels
from glucose.metrics.chances import Cases
from glucose.metrics.protocol import is_settled
from models.bundle import Forecaster
from models.forecast import Query, forecast
from models.horizons import HORIZON_STEPS, HORIZONS_MINUTES
from models.inputs import Array
from models.results import Forecasts
from models.scoring.outcomes import Outcomes

Floats = NDArray[np.float64]


class Points(NamedTuple):
    """The forecasts at one horizon that have a truth. `rows` are their origins' rows in the replay."""

    rows: NDArray[np.intp]
    truth: Floats
    value: Floats


class RatedPoints(NamedTuple):
    """Those that have rates too, which CG-EGA needs."""

    rows: NDArray[np.intp]
    truth: Floats
    value: Floats
    truth_rate: Floats
    value_rate: Floats

    def labels(self, profile: Profile = Profile.KOVATCHEV) -> NDArray[np.int8]:
        return labels(self.truth, self.value, self.truth_rate, self.value_rate, profile)


@dataclass(frozen=True)
class Replay:
    """One row for each sensor reading."""

    outcomes: Outcomes
    is_origin: NDArray[np.bool_]
    """The reading is settled, and a forecast was asked of it."""
    # [readings, HORIZONS_MINUTES], NaN where there is no forecast or the method gives no such thing
    value: Floats
    lower: Floats
    upper: Floats
    low_risk: Floats
    high_risk: Floats
    erroneous: Floats
    flag: Floats

    @property
    def answered(self) -> NDArray[np.bool_]:
        return self.is_origin & ~np.isnan(self.value[:, 0])

    def between(self, start_s: float, end_s: float) -> "Replay":
        """Only the origins from `start_s` up to, and not including, `end_s`. Their truths may come later."""
        times_s = self.outcomes.times_s
        return replace(self, is_origin=self.is_origin & (times_s >= start_s) & (times_s < end_s))

    def rival(self, value: Floats, low_risk: Floats | None = None, high_risk: Floats | None = None) -> "Replay":
        """Another forecaster, with no band or flag, at just the origins that this one answered."""
        absent, answered = np.broadcast_to(np.nan, self.value.shape), self.answered[:, None]
        value, low_risk, high_risk = (
            absent if given is None else np.where(answered, given, np.nan) for given in (value, low_risk, high_risk)
        )
        return Replay(self.outcomes, self.is_origin, value, absent, absent, low_risk, high_risk, absent, absent)

    def points(self, horizon_minutes: int) -> Points:
        column = HORIZONS_MINUTES.index(horizon_minutes)
        truth = self.outcomes.truth[:, column]
        rows = np.flatnonzero(self.answered & ~np.isnan(truth))
        return Points(rows, truth[rows], self.value[rows, column])

    def rated_points(self, horizon_minutes: int) -> RatedPoints:
        column = HORIZONS_MINUTES.index(horizon_minutes)
        truth, value = self.outcomes.truth[:, column], np.where(self.answered, self.value[:, column], np.nan)
        truth_rate, value_rate = self.outcomes.rates(truth), self.outcomes.rates(value)
        rows = np.flatnonzero(~np.isnan(truth_rate + value_rate))
        return RatedPoints(rows, truth[rows], value[rows], truth_rate[rows], value_rate[rows])

    def ep_cases(self, horizon_minutes: int) -> Cases:
        rated = self.rated_points(horizon_minutes)
        return Cases(self.erroneous[rated.rows, HORIZONS_MINUTES.index(horizon_minutes)], rated.labels() == Label.EP)

    def low_cases(self, horizon_minutes: int) -> Cases:
        in_range = self.outcomes.mg_dl >= LOW_MG_DL
        return self._risk_cases(horizon_minutes, self.low_risk, self.outcomes.went_low, in_range)

    def high_cases(self, horizon_minutes: int) -> Cases:
        in_range = self.outcomes.mg_dl <= HIGH_MG_DL
        return self._risk_cases(horizon_minutes, self.high_risk, self.outcomes.went_high, in_range)

    def _risk_cases(self, horizon_minutes: int, risk: Floats, happened: NDArray, in_range: NDArray) -> Cases:
        column = HORIZONS_MINUTES.index(horizon_minutes)
        rows = self.answered & in_range & self.outcomes.followed[:, column]
        return Cases(risk[rows, column], happened[rows, column])


def replay(
    history: History,
    forecasters: tuple[Forecaster, ...],
    start_s: float = -np.inf,
    end_s: float = np.inf,
    profiles: Mapping[int, Array] | None = None,
) -> Replay:
    """Forecast from every origin of the period, as the service would have. Records outside it are context and truth."""
    times_s, _ = history.sensor_series()
    at_s = times_s[is_settled(times_s) & (times_s >= start_s) & (times_s < end_s)]
    return line_up(history, forecast([Query(history, at_s, forecasters, profiles)]))


def line_up(history: History, forecasts: Forecasts) -> Replay:
    """For forecasts that were made at the times of this history's readings."""
    outcomes = Outcomes.of(history)
    _, rows, taken = np.intersect1d(outcomes.times_s, forecasts.origin_s, return_indices=True)
    asked = np.zeros(len(outcomes.times_s), bool)
    asked[rows] = True

    def spread(columns: NDArray) -> Floats:
        table = np.full(outcomes.truth.shape, np.nan)
        table[rows] = columns[taken]
        return table

    return Replay(
        outcomes=outcomes,
        is_origin=asked & outcomes.settled,
        value=spread(forecasts.value[:, HORIZON_STEPS]),
        lower=spread(forecasts.lower[:, HORIZON_STEPS]),
        upper=spread(forecasts.upper[:, HORIZON_STEPS]),
        low_risk=spread(forecasts.low_risk),
        high_risk=spread(forecasts.high_risk),
        erroneous=spread(forecasts.chances[..., Label.EP]),
        flag=spread(forecasts.flag),
    )


def pool_cases(cases: list[Cases]) -> Cases:
    return Cases(*(np.concatenate(column) for column in zip(*cases, strict=True)))
