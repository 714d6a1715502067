"""The only way in for insulin and carbs, built so that more of either can push a forecast one way alone.

A free network learns that insulin raises glucose, because boluses come with meals.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from models.horizons import HORIZONS_MINUTES, STEP_MINUTES
from models.inputs import SERVED_GRID
from training.methods.layers import KNOTS_MINUTES, interpolation

_AGE_KNOTS_MINUTES = (5, 15, 25, 40, 60, 90, 120, 180, 240, 365)
_SATURATION_MG_DL = 40

SUMMARY_COUNT = len(_AGE_KNOTS_MINUTES) + len(KNOTS_MINUTES)


class DoseEffect(nn.Module):
    """The size, never negative, of the change that past doses will still bring. It rises with every dose."""

    def __init__(self, small_dose: float, least_mg_dl: float, peak_minutes: float) -> None:
        super().__init__()
        ages_minutes = STEP_MINUTES * torch.arange(SERVED_GRID.steps - 1, -1, -1.0)
        by_age = interpolation(_AGE_KNOTS_MINUTES, (ages_minutes + STEP_MINUTES).tolist()).T
        # Logs hide much of a dose's true effect, so a floor keeps the network from ignoring doses altogether.
        self.to_summary = torch.cat([by_age, 3 * _share_to_come(ages_minutes, peak_minutes)], 1) / small_dose
        self.least_mg_dl = least_mg_dl
        self.shape = nn.Parameter(torch.full((len(_AGE_KNOTS_MINUTES), len(KNOTS_MINUTES)), -0.3))
        self.low_shape = nn.Parameter(torch.full((SUMMARY_COUNT, len(HORIZONS_MINUTES)), -0.6))

    def summarise(self, amounts: Tensor) -> Tensor:
        """[rows, SUMMARY_COUNT]: all that `forward` needs of the doses. Nothing in it is learned."""
        return torch.log(1 + amounts @ self.to_summary)

    def forward(self, summary: Tensor, gain_logits: Tensor) -> Tensor:
        """[rows, knots] in mg/dL. The gains may depend on anything but doses."""
        by_age, least = summary.split([len(_AGE_KNOTS_MINUTES), len(KNOTS_MINUTES)], 1)
        load = by_age @ functional.softplus(4 * self.shape)
        learned = _SATURATION_MG_DL * torch.log(1 + load / 10) * 2 * gain_logits.sigmoid()
        return learned + least * self.least_mg_dl

    def on_lows(self, summary: Tensor, gain_logits: Tensor) -> Tensor:
        """[rows, horizons]: how far the doses shift the logit of a low. It too is never negative."""
        return summary @ functional.softplus(4 * self.low_shape) * gain_logits.sigmoid()


def _share_to_come(ages_minutes: Tensor, peak_minutes: float) -> Tensor:
    """[ages, knots]: the share of a dose that acts between now and each knot, under two-compartment absorption."""

    def left(minutes: Tensor) -> Tensor:
        return (1 + minutes / peak_minutes) * torch.exp(-minutes / peak_minutes)

    return left(ages_minutes[:, None]) - left(ages_minutes[:, None] + torch.tensor(KNOTS_MINUTES))
