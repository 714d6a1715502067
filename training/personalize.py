"""Fine-tune a bundle on one person, and judge it on their latest days."""

from dataclasses import dataclass

import numpy as np

from glucose.clock import DAY_S
from glucose.history import History
from models.bundle import Bundle, read_bundle
from models.horizons import HORIZONS_MINUTES
from models.provenance import days_trained_on
from models.scoring import HorizonScores, replay, score_horizon
from training.errors import TooLittleDataError, TrainingError
from training.fit import fit_bundle
from training.reports.table import figure
from training.settings import Settings

MIN_DAYS = 14
MIN_HOURS_A_DAY = 12
JUDGED_SHARE = 0.25
MAX_JUDGED_DAYS = 14


@dataclass(frozen=True)
class Comparison:
    """Both models on days that neither saw."""

    candidate: bytes
    judged_days: int
    before: list[HorizonScores]
    after: list[HorizonScores]

    def mean(self, figure: str) -> tuple[float, float]:
        """Over the horizons, before and after."""
        before, after = (float(np.mean([getattr(one, figure) for one in side])) for side in (self.before, self.after))
        return before, after

    @property
    def objection(self) -> str | None:
        """Why the candidate should not be used, if there is a reason."""
        (rmse_before, rmse_after), (ep_before, ep_after) = self.mean("rmse"), self.mean("ep_percent")
        if np.isnan([rmse_before, rmse_after, ep_before, ep_after]).any():
            return "the latest days hold too few forecasts that can be scored"
        if rmse_after >= rmse_before:
            return f"RMSE did not improve ({rmse_before:.2f} to {rmse_after:.2f} mg/dL)"
        if ep_after > ep_before:
            return f"the share of erroneous forecasts (EP) got worse ({ep_before:.2f}% to {ep_after:.2f}%)"
        return None

    def describe(self) -> str:
        lines = [f"On the latest {self.judged_days} days, shipped -> personal:"]
        for old, new in zip(self.before, self.after, strict=True):
            lines.append(
                f"  {old.horizon_minutes:3} min   RMSE {old.rmse:5.1f} -> {new.rmse:5.1f} mg/dL"
                f"   EP {old.ep_percent:4.1f} -> {new.ep_percent:4.1f}%"
                f"   in lows {' -> '.join(figure(each.regions['hypo'].ep_percent, 0) for each in (old, new))}%"
                f"   band covers {old.band_coverage_percent:.0f} -> {new.band_coverage_percent:.0f}%"
            )
        return "\n".join(lines)


def personalize(history: History, base: Bundle, settings: Settings) -> Comparison:
    days = _full_days(history)
    if len(days) < MIN_DAYS:
        raise TooLittleDataError(
            f"too little data: personalising needs {MIN_DAYS} days with at least {MIN_HOURS_A_DAY} hours of readings, "
            f"and there are {len(days)}; {MIN_DAYS - len(days)} more are needed"
        )
    judged_days = min(round(JUDGED_SHARE * len(days)), MAX_JUDGED_DAYS)
    first_judged = days[-judged_days]
    if any(day >= first_judged for day in days_trained_on(base.manifest, history)):
        raise TrainingError("the shipped model was trained on these same days, so they cannot judge between the two")
    method, judged_from_s = base.manifest.default_method, first_judged * DAY_S
    candidate = fit_bundle([history.between(-np.inf, judged_from_s)], [method], settings, parent=base)
    replays = (
        replay(history, (bundle.forecasters[method],), judged_from_s) for bundle in (base, read_bundle(candidate))
    )
    before, after = ([score_horizon([one], minutes) for minutes in HORIZONS_MINUTES] for one in replays)
    return Comparison(candidate, judged_days, before, after)


def _full_days(history: History) -> list[int]:
    hours = np.unique(history.sensor_series()[0] // 3600)
    days, hour_counts = np.unique(hours // 24, return_counts=True)
    return days[hour_counts >= MIN_HOURS_A_DAY].tolist()
