"""Extreme learning machine: one random, fixed layer of logistic units and a ridge regression on top.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-B3. Its L2 penalty is 10, and 100 in their six-model study; validation chooses among these and less.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from training.methods.base import Method
from training.methods.last_hour import LastHourModel, best_ridge
from training.samples import Samples
from training.settings import Settings

_PENALTIES = (0.1, 1.0, 10.0, 100.0)


class Elm(LastHourModel):
    name = "elm"
    projection: Tensor
    bias: Tensor
    weights: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        units = settings.by_size(compact=400, paper=20160)
        self.register_buffer("projection", torch.randn(self.feature_count, units) / self.feature_count**0.5)
        self.register_buffer("bias", torch.randn(units))
        self.register_buffer("weights", torch.zeros(units, len(self.horizons_minutes)))

    def change(self, features: Tensor) -> Tensor:
        return self._hidden(features) @ self.weights

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        rows = 2000 if self.settings.quick else self.settings.by_size(compact=100_000, paper=20160)
        parts = fitting.at_most(rows), validation.at_most(rows // 4)
        sets = [(self._hidden(self.features(part)), self.targets(part)) for part in parts]
        self.weights.copy_(best_ridge(*sets[0], *sets[1], _PENALTIES))

    def _hidden(self, features: Tensor) -> Tensor:
        return torch.sigmoid(features @ self.projection + self.bias)
