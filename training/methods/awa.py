"""Adaptive weighted average: a base model counts by the inverse of its recent squared errors.

Wang, Wu and Mo, "A Novel Adaptive-Weighted-Average Framework for Blood Glucose Prediction", 2013, as used by De Bois,
El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions", 2019,
section III-D2. It remembers the errors that the grid holds, has nothing to fit, and its sizes differ only in its bases.
"""

from collections.abc import Mapping

import torch

from training.errors import TrainingError
from training.methods.base import Method, NamedInputs, Prediction
from training.methods.fusion import Fusion
from training.settings import Settings

# Makes the weights equal where no error is known yet.
_LEAST_SQUARED_ERROR = 1e-2


class Awa(Fusion):
    name = "awa"
    # What is left of an error's weight after a minute, which is the paper's sampling interval.
    defaults = Fusion.defaults | {"forgetting": 0.99}

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings, bases)
        self.input_names = tuple(sorted({*self.input_names, "glucose_mg_dl", "observed"}))
        forgetting = self.option(settings, "forgetting")
        if not 0 < forgetting <= 1:
            raise TrainingError(f"awa.forgetting must be above 0 and at most 1, not {forgetting}")
        self.origins = settings.grid.steps - self.base_steps + 1
        self.memory = forgetting ** (torch.arange(self.origins - 1, -1, -1) * settings.grid.step_s / 60)

    def forward(self, inputs: NamedInputs) -> Prediction:
        forecasts, values = self.base_forecasts(inputs, self.origins), []
        mg_dl, observed = (inputs[name][:, -self.origins :] for name in ("glucose_mg_dl", "observed"))
        for column, minutes in enumerate(self.horizons_minutes):
            steps = self.settings.steps_in(minutes)
            errors = forecasts[:, :-steps, :, column] - mg_dl[:, steps:, None]
            counted = observed[:, :-steps] * observed[:, steps:] * self.memory[steps:]
            weights = 1 / ((errors * errors * counted[..., None]).sum(1) + _LEAST_SQUARED_ERROR)
            values.append((forecasts[:, -1, :, column] * weights).sum(1) / weights.sum(1))
        return self.with_disagreement(torch.stack(values, 1), forecasts)
