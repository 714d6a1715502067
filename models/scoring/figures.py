"""The scores, as documents. A figure with too little behind it is NaN in Python and null in JSON."""

import math
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

# An average of fewer points says more about luck than about the forecaster.
MIN_POINTS = 10
_DECIMALS = 4

Figure = Annotated[
    float,
    BeforeValidator(lambda figure: math.nan if figure is None else figure),
    PlainSerializer(lambda figure: round(figure, _DECIMALS) if math.isfinite(figure) else None, float | None),
]


class Document(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class LabelShares(Document):
    count: int
    ap_percent: Figure
    be_percent: Figure
    ep_percent: Figure


class FlagScores(Document):
    count: int
    share_percent: Figure
    """Of the forecasts that CG-EGA can grade, those with this flag."""
    ep_percent: Figure


class HorizonScores(Document):
    horizon_minutes: int
    count: int
    """Forecasts with a real reading to compare with."""
    answered_percent: Figure
    rmse: Figure
    rmse_persistence: Figure
    """The RMSE of "no change", at the same origins."""
    mae: Figure
    drmse: Figure
    """The RMSE of the rate of change, per minute."""
    ap_percent: Figure
    be_percent: Figure
    ep_percent: Figure
    regions: dict[str, LabelShares]
    """CG-EGA by where the real reading lay: `hypo`, `eu` and `hyper`."""
    band_coverage_percent: Figure
    worst_band_coverage_percent: Figure
    """The lowest of any one person."""
    flags: dict[str, FlagScores]
    """By flag: `high`, `medium` and `low`."""
    flag_auroc: Figure
    low_auroc: Figure
    high_auroc: Figure


class AlarmScores(Document):
    caught: int
    caught_percent: Figure
    median_lead_minutes: Figure
    false_alarms: int
    false_alarms_per_day: Figure


class WarningScores(AlarmScores):
    chance: float
    """The risk at which the warning fires."""
    events: int
    days: Figure
    """Time with origins, which leaves out gaps."""
    ar2: AlarmScores
    """Nightscout's AR2, set to raise as many false alarms."""


class EarlyWarningScores(Document):
    """Lows warned of at least 15 minutes early, with each forecaster set to one false alarm a day."""

    lows: int
    caught_percent: Figure
    ar2_caught_percent: Figure
    threshold_caught_percent: Figure
    """An alarm on the newest reading alone."""


class Scores(Document):
    horizons: list[HorizonScores]
    low_soon: WarningScores
    high_soon: WarningScores

    def at(self, horizon_minutes: int) -> HorizonScores:
        return {scores.horizon_minutes: scores for scores in self.horizons}[horizon_minutes]
