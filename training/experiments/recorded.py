"""Base models' forecasts, computed once for a series with no gaps and then looked up.

Fusion methods recompute them for every earlier origin. At one reading a minute that is over a hundred times the work.
"""

from collections.abc import Mapping

import torch

from training.columns import Column
from training.methods.base import Method, NamedInputs, Prediction
from training.samples import Samples
from training.settings import Settings


class Recorded(Method):
    """Stands in for a base model of one horizon, whose forecasts are the input of its name."""

    def __init__(self, settings: Settings, base_name: str) -> None:
        super().__init__(settings)
        self.input_names = (base_name,)
        self.window_minutes = settings.grid.step_s // 60

    def forward(self, inputs: NamedInputs) -> Prediction:
        forecast = inputs[self.input_names[0]]
        return Prediction(forecast, forecast)


def recorded_table(samples: Samples, bases: Mapping[str, Method], steps: int) -> dict[str, Column]:
    """The table, with each base's forecasts and the readings over the last `steps`. Its rows must be a step apart."""
    whole = Samples(samples.table, torch.arange(len(samples.table["truth"])))
    series = {name: base.predict(whole).value[:, 0] for name, base in bases.items()}
    series |= {"glucose_mg_dl": whole["glucose_mg_dl"][:, -1], "observed": torch.ones(len(whole))}
    windows = {name: torch.cat([torch.zeros(steps - 1), one]).unfold(0, steps, 1) for name, one in series.items()}
    return samples.table | windows
