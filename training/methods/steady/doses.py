"""The only way in for insulin and carbs, built so that more of either can push a forecast one way alone.

A free network learns that insulin raises glucose, because boluses come with meals.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from models.horizons import STEP_MINUTES
from models.inputs import SERVED_GRID
from training.methods.layers import KNOTS_MINUTES, interpolation

CURVES = 2
GAIN_COUNT = CURVES * len(KNOTS_MINUTES)

_AGE_KNOTS_MINUTES = (5, 15, 25, 40, 60, 90, 120, 180, 240, 365)
_SATURATION_MG_DL = 40


class DoseEffect(nn.Module):
    """The size, never negative, of the change that past doses will still bring. It rises with every dose."""

    def __init__(self, least_mg_dl_per_unit: float, peak_minutes: float) -> None:
        super().__init__()
        ages_minutes = STEP_MINUTES * torch.arange(SERVED_GRID.steps - 1, -1, -1.0)
        self.ages = interpolation(_AGE_KNOTS_MINUTES, (ages_minutes + STEP_MINUTES).tolist()).T
        # Logs hide much of a dose's true effect, so a floor keeps the network from ignoring doses altogether.
        self.floor = least_mg_dl_per_unit * _share_to_come(ages_minutes, peak_minutes)
        self.unit_mg_dl = least_mg_dl_per_unit
        self.shape = nn.Parameter(torch.randn(len(_AGE_KNOTS_MINUTES), GAIN_COUNT) * 0.2 - 0.5)

    def forward(self, amounts: Tensor, gain_logits: Tensor) -> Tensor:
        """[rows, knots] in mg/dL. The gains may depend on anything but doses."""
        load = amounts @ (self.ages @ functional.softplus(4 * self.shape)) * self.unit_mg_dl
        learned = _SATURATION_MG_DL * torch.log(1 + load / _SATURATION_MG_DL) * 4 * gain_logits.sigmoid()
        return learned.reshape(-1, CURVES, len(KNOTS_MINUTES)).sum(1) + amounts @ self.floor


def _share_to_come(ages_minutes: Tensor, peak_minutes: float) -> Tensor:
    """[ages, knots]: the share of a dose that acts between now and each knot, under two-compartment absorption."""

    def left(minutes: Tensor) -> Tensor:
        return (1 + minutes / peak_minutes) * torch.exp(-minutes / peak_minutes)

    return left(ages_minutes[:, None]) - left(ages_minutes[:, None] + torch.tensor(KNOTS_MINUTES))
