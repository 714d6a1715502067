"""Widens or narrows a band by how hard the person's own last 14 days were to forecast.

A network that saw few people pulls everyone's band towards the average. This is too small to do that.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from glucose.summary import ERRORS_SIZE
from training.loop import known_mean, minimise
from training.methods.base import NamedInputs
from training.methods.layers import interpolation
from training.uncertainty import pinball

_FITTED_MINUTES = (30, 60, 120)
# Of the profile: the mean, the spread, the noise, and the usual change in 15 minutes and in 2 hours.
_PROFILE_FIGURES = [1, 2, 6, 7, 8]
_PENALTY = 4e-4
_MAX_LOG_FACTOR = 0.5


class PersonalBand(nn.Module):
    weights: Tensor

    def __init__(self, horizons_minutes: Sequence[int]) -> None:
        super().__init__()
        self.fitted_steps = [horizons_minutes.index(minutes) for minutes in _FITTED_MINUTES]
        self.to_steps = interpolation(
            _FITTED_MINUTES, [max(minutes, _FITTED_MINUTES[0]) for minutes in horizons_minutes]
        )
        # [(below, above), features, _FITTED_MINUTES]
        self.register_buffer("weights", torch.zeros(2, ERRORS_SIZE + len(_PROFILE_FIGURES), len(_FITTED_MINUTES)))

    def forward(self, inputs: NamedInputs) -> Tensor:
        """[(below, above), rows, horizons]: factors, which are 1 for a new patient."""
        return (_features(inputs) @ self.weights @ self.to_steps).clamp(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR).exp()

    def fit(self, inputs: NamedInputs, ratios: Tensor) -> None:
        """`ratios` are errors over the band's sides, shaped as `forward` gives them, and NaN without a truth."""
        features, ratios = _features(inputs), ratios[..., self.fitted_steps]
        known, ratios = ~ratios.isnan(), ratios.nan_to_num()
        weights, level = self.weights.clone().requires_grad_(), torch.zeros(2, 1, ratios.shape[2], requires_grad=True)

        def loss() -> Tensor:
            missed = pinball(ratios - (features @ weights + level).exp())
            return 2 * known_mean(missed, known) + _PENALTY * weights.square().sum()

        minimise([weights, level], loss, steps=40)
        self.weights.copy_(weights.detach())


def _features(inputs: NamedInputs) -> Tensor:
    """Each counts by how much of the 14 days was seen."""
    seen, errors = inputs["earlier_errors"][:, :1], inputs["earlier_errors"][:, 1:]
    return torch.cat([seen, seen * errors, seen * inputs["summary_profile"][:, _PROFILE_FIGURES] / 4], 1)
