"""Derivatives Combination Predictor: fuse base models by forecasting glucose's rate, and adding the rates up.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, sections II and III-C. This is their DCP 2, trained with the derivatives-biased loss.
"""

from collections.abc import Mapping
from itertools import pairwise

import torch
from torch import Tensor, nn

from training.loop import Schedule, known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.fusion import Fusion
from training.methods.layers import dense_stack, zeroed_linear
from training.samples import Samples
from training.settings import Settings

PAST_FORECASTS = 10
GAMMA = 0.65
SIGMA = 1e-5

_COMPACT = Schedule(steps=2500, batch_size=512, learning_rate=3e-3, checks=10, validation_rows=4096)
_PAPER = Schedule(steps=50_000, batch_size=2500, learning_rate=1e-3, max_epochs=500, validation_rows=4096)


def derivatives_biased_mse(predicted: Tensor, true: Tensor) -> Tensor:
    """Equation 2: overshooting the true rate costs less than falling short of it.

    A true rate of 0 has no direction to overshoot, so it gets the plain squared error.
    """
    known, true = ~true.isnan(), true.nan_to_num()
    ratio = torch.where(true == 0, 1, predicted.detach() / true)
    return known_mean((1 + GAMMA * torch.tanh((1 - ratio) / SIGMA)) * (true - predicted) ** 2, known)


def combiner(inputs: int, settings: Settings) -> nn.Sequential:
    """The paper's dModel."""
    if settings.size == "compact":
        return nn.Sequential(dense_stack([inputs, 64, 32], nn.ReLU), zeroed_linear(32, 1))
    layers = [
        nn.Sequential(nn.Linear(width_in, width), nn.BatchNorm1d(width), nn.ReLU(), nn.Dropout(0.5))
        for width_in, width in pairwise((inputs, 256, 128, 64))
    ]
    return nn.Sequential(*layers, zeroed_linear(64, 1))


def combiner_features(past: Tensor) -> Tensor:
    """[rows, past forecasts, bases] as the newest of each base and its changes: the same facts, better scaled."""
    return torch.cat([(past[:, -1] - 140) / 50, (past[:, 1:] - past[:, :-1]).flatten(1) / 15], 1)


class Dcp(Fusion):
    name = "dcp"
    rate_loss = staticmethod(derivatives_biased_mse)

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings, bases)
        features = PAST_FORECASTS * len(self.members)
        self.rate_models = nn.ModuleList(combiner(features, settings) for _ in self.horizons_minutes)

    def forward(self, inputs: NamedInputs) -> Prediction:
        """Equation 1: the newest reading plus the rates forecast for each step up to the horizon."""
        origins = self.settings.steps_in(max(self.horizons_minutes)) + PAST_FORECASTS - 1
        forecasts, changes = self.base_forecasts(inputs, origins), []
        for column, minutes in enumerate(self.horizons_minutes):
            steps = self.settings.steps_in(minutes)
            past = torch.arange(steps)[:, None] + torch.arange(PAST_FORECASTS) + (origins - PAST_FORECASTS - steps + 1)
            windows = forecasts[..., column][:, past].reshape(-1, PAST_FORECASTS, len(self.members))
            rates = self.rate_models[column](combiner_features(windows)).reshape(-1, steps)
            changes.append(rates.mean(1) * minutes)
        return self.with_disagreement(newest_mg_dl(inputs) + torch.stack(changes, 1), forecasts)

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        def loss_of(batch: Samples) -> Tensor:
            forecasts = self.base_forecasts(batch, PAST_FORECASTS)
            rates = [model(combiner_features(forecasts[..., column])) for column, model in enumerate(self.rate_models)]
            return self.rate_loss(torch.cat(rates, 1), batch.true_rate(self.horizons_minutes))

        def glucose_error(batch: Samples) -> Tensor:
            values = torch.cat([self(chunk).value for chunk in batch.chunks(256)])
            return known_mse(values, batch.truth(self.horizons_minutes))

        schedule = self.settings.by_size(compact=_COMPACT, paper=_PAPER).scaled(self.settings, fine_tune=fine_tune)
        train(
            self.rate_models, loss_of, fitting, validation, schedule, label=self.name, validation_loss_of=glucose_error
        )
