"""Artificial neural network Combination Predictor: DCP's network, forecasting glucose itself and not its rate.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-D1. The network gives a correction to the mean of the base models, so it starts from a fair forecast.
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.loop import known_mse, train
from training.methods.base import Method, NamedInputs, Prediction
from training.methods.combiner import COMPACT, PAPER, PAST_FORECASTS, at_each_horizon, combiner
from training.methods.fusion import Fusion
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Settings

_SCALE_MG_DL = 25


class Acp(Fusion):
    name = "acp"
    defaults = Fusion.defaults | STEPS_OPTION

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings, bases)
        features = PAST_FORECASTS * len(self.members)
        self.glucose_models = nn.ModuleList(combiner(features, settings) for _ in self.horizons_minutes)

    def forward(self, inputs: NamedInputs) -> Prediction:
        forecasts = self.base_forecasts(inputs, PAST_FORECASTS)
        return self.with_disagreement(self._combine(forecasts), forecasts)

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        forecasts_of = self.remembering_forecasts(fitting, PAST_FORECASTS)

        def loss_of(batch: Samples) -> Tensor:
            return known_mse(self._combine(forecasts_of(batch)), batch.truth(self.horizons_minutes)) / _SCALE_MG_DL**2

        schedule = schedule_for(self, COMPACT, PAPER, fine_tune=fine_tune)
        train(self.glucose_models, loss_of, fitting, validation, schedule, label=self.name)

    def _combine(self, forecasts: Tensor) -> Tensor:
        return forecasts[:, -1].mean(1) + at_each_horizon(self.glucose_models, forecasts) * _SCALE_MG_DL
