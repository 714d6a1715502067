"""A forecast's band, CG-EGA chances and risks before calibration, and the loss that teaches them."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.metrics.cg_ega import labels
from models.horizons import HORIZON_STEPS, HORIZONS_MINUTES
from training.loop import known_mean
from training.samples import Samples

BAND_QUANTILE = 0.9
HORIZON_COUNT = len(HORIZONS_MINUTES)
_STEPS_PER_HORIZON = HORIZON_STEPS[0] + 1
_UNSCORED = -100


class Estimate(NamedTuple):
    below: Tensor
    """mg/dL from the value down to the band's edge, at each of the method's horizons."""
    above: Tensor
    label_logits: Tensor
    """[rows, 4 x (AP, BE, EP)]."""
    low_logits: Tensor
    """[rows, 4]: the hazard of a first low in each half hour, so that the risk can only grow with the horizon."""
    high_logits: Tensor

    def flat(self) -> Tensor:
        return torch.cat(self, 1)

    @classmethod
    def from_flat(cls, flat: Tensor, steps: int) -> "Estimate":
        return cls(*flat.split([steps, steps, 3 * HORIZON_COUNT, HORIZON_COUNT, HORIZON_COUNT], 1))


def usual_error_mg_dl(minutes: Sequence[int]) -> Tensor:
    """Roughly a good forecast's RMSE in type 1 diabetes. It only sets scales."""
    return 52 * (1 - torch.exp(-torch.tensor(minutes, dtype=torch.float32) / 52))


def at_horizons(series: Tensor, horizons_minutes: Sequence[int]) -> Tensor:
    return series[:, [horizons_minutes.index(minutes) for minutes in HORIZONS_MINUTES]]


def hazard_priors(value_at_horizons: Tensor) -> tuple[Tensor, Tensor]:
    """Logits of a low and a high from the forecast alone. They keep risks sane for data that hold no such event."""
    spread = usual_error_mg_dl(HORIZONS_MINUTES)
    return (LOW_MG_DL - value_at_horizons) / (0.35 * spread), (value_at_horizons - HIGH_MG_DL) / (0.6 * spread)


def pinball(beyond_edge: Tensor) -> Tensor:
    return torch.maximum(BAND_QUANTILE * beyond_edge, (BAND_QUANTILE - 1) * beyond_edge)


def risk(hazard_logits: Tensor) -> Tensor:
    return 1 - torch.exp(-functional.softplus(hazard_logits).cumsum(1))


def risk_loss(hazard_logits: Tensor, truth: Tensor, *, of_low: bool) -> Tensor:
    """Log loss of the hazards, over half hours that have readings and follow no earlier event."""
    half_hours = truth.reshape(-1, HORIZON_COUNT, _STEPS_PER_HORIZON)
    happened = ((half_hours < LOW_MG_DL) if of_low else (half_hours > HIGH_MG_DL)).any(2).float()
    known = ((~half_hours.isnan()).sum(2) >= 2) & (happened.cumsum(1) == happened)
    return known_mean(functional.binary_cross_entropy_with_logits(hazard_logits, happened, reduction="none"), known)


def label_targets(samples: Samples, value: Tensor, previous_value: Tensor, horizons_minutes: Sequence[int]) -> Tensor:
    """CG-EGA labels of forecasts at the four horizons."""
    value, previous_value = (at_horizons(series.detach(), horizons_minutes) for series in (value, previous_value))
    true_rate, rate = samples.true_rate(HORIZONS_MINUTES), (value - previous_value) / samples["rate_minutes"]
    points = (samples.truth(HORIZONS_MINUTES), value, true_rate, rate)
    truths, values, true_rates, rates = (column.nan_to_num().numpy() for column in points)
    found = torch.from_numpy(labels(truths, values, true_rates, rates)).long()
    return found.masked_fill(true_rate.isnan(), _UNSCORED)


def estimate_loss(
    estimate: Estimate, samples: Samples, value: Tensor, targets: Tensor, horizons_minutes: Sequence[int]
) -> Tensor:
    """Pinball loss for the band, and log loss for the risks and the label `targets`. No gradient reaches the value."""
    error = samples.truth(horizons_minutes) - value.detach()
    known, error = ~error.isnan(), error.nan_to_num()
    beyond = torch.stack([error - estimate.above, -error - estimate.below]) / usual_error_mg_dl(horizons_minutes)
    band = known_mean(pinball(beyond).sum(0), known)
    label = functional.cross_entropy(estimate.label_logits.reshape(-1, 3), targets.reshape(-1), reduction="none")
    truth = samples["truth"]
    lows, highs = (
        risk_loss(estimate.low_logits, truth, of_low=True),
        risk_loss(estimate.high_logits, truth, of_low=False),
    )
    return band + known_mean(label, targets.reshape(-1) != _UNSCORED) + 3 * lows + highs
