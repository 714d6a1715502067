"""Derivatives Combination Predictor: fuse base models by forecasting glucose's rate, and adding the rates up.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, sections II and III-C. This is their DCP 2, trained with the derivatives-biased loss.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from training.errors import TrainingError
from training.loop import known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.combiner import COMPACT, PAPER, PAST_FORECASTS, at_each_horizon, combiner, combiner_features
from training.methods.fusion import Fusion
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Settings

GAMMA = 0.65
SIGMA = 1e-5


def derivatives_biased_mse(predicted: Tensor, truth: Tensor, gamma: float = GAMMA) -> Tensor:
    """Equation 2: overshooting the true rate costs less than falling short of it.

    A true rate of 0 has no direction to overshoot, so it gets the plain squared error.
    """
    known, true = ~truth.isnan(), truth.nan_to_num()
    ratio = torch.where(true == 0, 1, predicted.detach() / true)
    return known_mean((1 + gamma * torch.tanh((1 - ratio) / SIGMA)) * (true - predicted) ** 2, known)


class Dcp(Fusion):
    name = "dcp"
    defaults = Fusion.defaults | STEPS_OPTION | {"gamma": GAMMA}

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings, bases)
        self.gamma = self.option(settings, "gamma")
        if not 0 <= self.gamma < 1:
            raise TrainingError(f"{self.name}.gamma must be at least 0 and under 1, not {self.gamma}")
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
        forecasts_of = self.remembering_forecasts(fitting, PAST_FORECASTS)

        def loss_of(batch: Samples) -> Tensor:
            rates = at_each_horizon(self.rate_models, forecasts_of(batch))
            return derivatives_biased_mse(rates, batch.true_rate(self.horizons_minutes), self.gamma)

        def glucose_error(batch: Samples) -> Tensor:
            values = torch.cat([self(chunk).value for chunk in batch.chunks(256)])
            return known_mse(values, batch.truth(self.horizons_minutes))

        schedule = schedule_for(self, COMPACT, PAPER, fine_tune=fine_tune)
        train(
            self.rate_models, loss_of, fitting, validation, schedule, label=self.name, validation_loss_of=glucose_error
        )
