"""One person's forecasts, lined up with what then happened."""

from collections.abc import Mapping, Sequence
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
    compared: NDArray[np.bool_] | None = None
    """Where set, only these forecasts are scored, as when other methods left the rest unanswered."""

    @property
    def answers(self) -> NDArray[np.bool_]:
        """[readings, HORIZONS_MINUTES]"""
        return self.is_origin[:, None] & np.isfinite(self.value)

    @property
    def answered(self) -> NDArray[np.bool_]:
        """At any horizon."""
        return np.asarray(self.answers.any(axis=1))

    def _scored(self, column: int) -> NDArray[np.bool_]:
        answered = self.is_origin & np.isfinite(self.value[:, column])
        return answered if self.compared is None else answered & self.compared[:, column]

    def between(self, start_s: float, end_s: float) -> "Replay":
        """Only the origins from `start_s` up to, and not including, `end_s`. Their truths may come later."""
        times_s = self.outcomes.times_s
        return replace(self, is_origin=self.is_origin & (times_s >= start_s) & (times_s < end_s))

    def rival(self, value: Floats, low_risk: Floats | None = None, high_risk: Floats | None = None) -> "Replay":
        """Another forecaster, with no band or flag, at just the origins that this one answered."""
        absent, answered = np.broadcast_to(np.nan, self.value.shape), self.answers
        value, low_risk, high_risk = (
            absent if given is None else np.where(answered, given, np.nan) for given in (value, low_risk, high_risk)
        )
        return replace(
            self,
            value=value,
            lower=absent,
            upper=absent,
            low_risk=low_risk,
            high_risk=high_risk,
            erroneous=absent,
            flag=absent,
        )

    def points(self, horizon_minutes: int) -> Points:
        column = HORIZONS_MINUTES.index(horizon_minutes)
        truth = self.outcomes.truth[:, column]
        rows = np.flatnonzero(self._scored(column) & ~np.isnan(truth))
        return Points(rows, truth[rows], self.value[rows, column])

    def rated_points(self, horizon_minutes: int) -> RatedPoints:
        column = HORIZONS_MINUTES.index(horizon_minutes)
        truth, value = self.outcomes.truth[:, column], np.where(self._scored(column), self.value[:, column], np.nan)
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
        rows = self._scored(column) & in_range & self.outcomes.followed[:, column]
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


def on_common_origins(methods: Mapping[str, Sequence[Replay]]) -> dict[str, list[Replay]]:
    """Each method's replays of the same people, scored only where all answered.

    A method that gives nothing at some horizon has no say there.
    """
    answers = [[own.answers for own in replays] for replays in methods.values()]
    has_no_say = [~np.any([own.any(axis=0) for own in people], axis=0) for people in answers]
    common = [
        np.all([own | silent for own, silent in zip(person, has_no_say, strict=True)], axis=0)
        for person in zip(*answers, strict=True)
    ]
    return {
        name: [replace(own, compared=shared) for own, shared in zip(replays, common, strict=True)]
        for name, replays in methods.items()
    }


def pool_cases(cases: list[Cases]) -> Cases:
    return Cases(*(np.concatenate(column) for column in zip(*cases, strict=True)))
