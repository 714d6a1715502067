"""Gaussian process with a dot-product kernel.

De Bois, El Yacoubi and Ammi, "Study of Short-Term Personalized Glucose Predictive Models on Type-1 Diabetic Children",
2019, section II-C5. Under the kernel `sigma^2 + x . x'` the posterior mean is exactly a ridge regression on
`(x, sigma)` whose penalty is the observation noise, so it is solved that way and needs no kernel matrix.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from training.methods.base import Method
from training.methods.last_hour import LastHourModel, best_ridge
from training.samples import Samples
from training.settings import Settings

_INHOMOGENEITY = 0.01
NOISE_GRID = (0.01, 0.1, 1.0, 10.0)


class GpDp(LastHourModel):
    name = "gp_dp"
    weights: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.register_buffer("weights", torch.zeros(self.feature_count + 1, len(self.horizons_minutes)))

    def change(self, features: Tensor) -> Tensor:
        return _with_constant(features) @ self.weights

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        fitting = fitting.at_most(self.settings.by_size(compact=200_000, paper=2_000_000))
        sets = [(_with_constant(self.features(part)), self.targets(part)) for part in (fitting, validation)]
        self.weights.copy_(best_ridge(*sets[0], *sets[1], NOISE_GRID))


def _with_constant(features: Tensor) -> Tensor:
    return torch.cat([features, torch.full_like(features[:, :1], _INHOMOGENEITY)], 1)
