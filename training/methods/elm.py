"""Extreme learning machine: one random, fixed layer of logistic units and a ridge regression on top.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-B3. Its L2 penalty is 10, and 100 in their six-model study; validation chooses among these and less.

The option `authors` gives the model of their code (dotXem/GLYFE): weights from N(0, 1) on fully standardised inputs,
and a ridge regression of the level itself, with an intercept and one fixed penalty.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor

from training.errors import TrainingError
from training.methods.base import Method
from training.methods.kernels import PAPER_ROWS, best_kernel_ridge, kernel_sets
from training.methods.last_hour import LastHourModel, best_ridge
from training.methods.wide_ridge import wide_ridge
from training.samples import Samples
from training.settings import Option, Settings

_PENALTIES = (0.1, 1.0, 10.0, 100.0)
_UNITS_AT_ONCE = 1024


class Elm(LastHourModel):
    name = "elm"
    defaults: ClassVar[dict[str, Option]] = {"units": 0, "authors": False, "authors_penalty": 100.0}
    projection: Tensor
    bias: Tensor
    weights: Tensor
    intercept: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        units = self.option(settings, "units") or settings.by_size(compact=400, paper=PAPER_ROWS)
        self.is_authors, self.penalty = self.option(settings, "authors"), self.option(settings, "authors_penalty")
        if not 0 < units <= PAPER_ROWS:
            raise TrainingError(f"{self.name}.units must be from 0 to {PAPER_ROWS}, not {units}")
        if not 0 < self.penalty < math.inf:
            raise TrainingError(f"{self.name}.authors_penalty must be above 0, not {self.penalty}")
        narrowing = 1 if self.is_authors else self.feature_count**0.5
        self.register_buffer("projection", torch.randn(self.feature_count, units) / narrowing)
        self.register_buffer("bias", torch.randn(units))
        self.register_buffer("weights", torch.zeros(units, len(self.horizons_minutes)))
        if self.is_authors:
            self.min_spread = (1e-3, 1e-3, 1e-3)
            self.register_buffer("intercept", torch.zeros(len(self.horizons_minutes)))

    def change(self, features: Tensor) -> Tensor:
        output = self._hidden(features) @ self.weights
        return output + self.intercept - self._newest(features) if self.is_authors else output

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        if self.is_authors:
            self._fit_level(kernel_sets(self, fitting, validation, PAPER_ROWS)[0])
            return
        if self.settings.size == "paper":
            self._fit_through_kernel(*kernel_sets(self, fitting, validation, PAPER_ROWS))
            return
        rows = 2000 if self.settings.quick else 100_000
        parts = fitting.at_most(rows), validation.at_most(rows // 4)
        sets = [(self._hidden(self.features(part)), self.targets(part)) for part in parts]
        self.weights.copy_(best_ridge(*sets[0], *sets[1], _PENALTIES))

    def _fit_level(self, fitting: Samples) -> None:
        features = self.features(fitting)
        # In place, since it takes 1.6 GB at the papers' size.
        hidden = torch.addmm(self.bias, features, self.projection).sigmoid_()
        levels, mean_hidden = self.targets(fitting) + self._newest(features), hidden.mean(0)
        self.weights.copy_(wide_ridge(hidden.sub_(mean_hidden), levels - levels.mean(0), self.penalty))
        self.intercept.copy_(levels.mean(0) - mean_hidden @ self.weights)

    def _fit_through_kernel(self, fitting: Samples, validation: Samples) -> None:
        """The same ridge regression, solved for the rows and not the units, of which it holds few at a time."""
        features, held_features = self.features(fitting), self.features(validation)
        kernel, held_kernel = (
            torch.zeros(len(part), len(fitting), dtype=torch.float64) for part in (fitting, validation)
        )
        groups = [slice(start, start + _UNITS_AT_ONCE) for start in range(0, len(self.bias), _UNITS_AT_ONCE)]
        for units in groups:
            hidden = self._hidden(features, units).double()
            kernel.addmm_(hidden, hidden.T)
            held_kernel.addmm_(self._hidden(held_features, units).double(), hidden.T)
        by_row = best_kernel_ridge(kernel, self.targets(fitting), held_kernel, self.targets(validation), _PENALTIES)
        for units in groups:
            self.weights[units] = self._hidden(features, units).double().T @ by_row

    def _newest(self, features: Tensor) -> Tensor:
        return features[:, self.steps - 1 : self.steps]

    def _hidden(self, features: Tensor, units: slice = slice(None)) -> Tensor:
        return torch.sigmoid(features @ self.projection[:, units] + self.bias[units])
