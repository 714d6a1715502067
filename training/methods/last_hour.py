"""What the base models of De Bois et al. share: an hour of glucose, insulin and carbs, standardised.

They forecast the change from the newest reading, at all four horizons at once; the papers fit the level, one horizon
at a time. Insulin is boluses alone, since the papers' basal rate is constant.
"""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from training.loop import known_mse
from training.methods.base import Method, NamedInputs, Prediction, from_change, newest_mg_dl
from training.samples import Samples
from training.settings import Settings

# Silences a signal that the training data never showed, whose weights would turn its first value into noise.
_UNSEEN_SPREAD = 1e9


class LastHourModel(Method):
    input_names = ("glucose_mg_dl", "bolus_u", "carbs_g")
    min_spread = (10.0, 0.5, 5.0)
    """Keeps a signal that is all but absent from the training data from being blown up when it does come."""
    centre: Tensor
    spread: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.steps = settings.steps_in(self.window_minutes)
        self.feature_count = len(self.input_names) * self.steps
        self.register_buffer("centre", torch.zeros(len(self.input_names), 1))
        self.register_buffer("spread", torch.ones(len(self.input_names), 1))

    def change(self, features: Tensor) -> Tensor:
        """From `features` to the standardised change at each horizon."""
        raise NotImplementedError

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        raise NotImplementedError

    def forward(self, inputs: NamedInputs) -> Prediction:
        return from_change(inputs, self.change(self.features(inputs)) * self.spread[0])

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        if not fine_tune:
            signals = self._signals(fitting.at_most(50_000))
            self.centre.copy_(signals.mean((0, 2))[:, None])
            self.spread.copy_(signals.std((0, 2)).maximum(torch.tensor(self.min_spread))[:, None])
            self.spread[~signals.any(2).any(0)] = _UNSEEN_SPREAD
        self.fit_change(fitting, validation, fine_tune=fine_tune)

    def features(self, inputs: NamedInputs) -> Tensor:
        """[rows, signals x steps], signal by signal."""
        return ((self._signals(inputs) - self.centre) / self.spread).flatten(1)

    def targets(self, samples: Samples) -> Tensor:
        return (samples.truth(self.horizons_minutes) - newest_mg_dl(samples)) / self.spread[0]

    def loss(self, samples: Samples) -> Tensor:
        return known_mse(self.change(self.features(samples)), self.targets(samples))

    def _signals(self, inputs: NamedInputs) -> Tensor:
        return torch.stack([inputs[name][:, -self.steps :] for name in self.input_names], 1)


def best_ridge(
    features: Tensor, targets: Tensor, held_features: Tensor, held_targets: Tensor, penalties: Sequence[float]
) -> Tensor:
    """[features, targets]: ridge weights for each target, under the penalty that does best on the held-out rows."""
    gram, columns = features.T.double() @ features.double(), []
    for target, held_target in zip(targets.T, held_targets.T, strict=True):
        unknown = features[target.isnan()].double()
        known_gram, moment = gram - unknown.T @ unknown, features.T.double() @ target.nan_to_num().double()
        candidates = [torch.linalg.solve(known_gram + p * torch.eye(len(gram)), moment).float() for p in penalties]
        errors = torch.stack([known_mse(held_features @ weights, held_target) for weights in candidates])
        columns.append(candidates[int(errors.argmin())])
    return torch.stack(columns, 1)
