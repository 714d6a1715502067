"""A method of one's own: a small network on the last hour of glucose and three hours of boluses and carbs.

glucast-train fit examples/dexcom.csv --timezone Europe/London --methods examples/own_method.py --out mine.zip
"""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor, nn

from training.loop import Schedule, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, from_change
from training.samples import Samples
from training.settings import Option, Settings

SCALE_MG_DL = 50


class SmallNetwork(Method):
    name = "small_network"
    input_names = ("glucose_mg_dl", "bolus_u", "carbs_g")
    window_minutes = 180
    # Change one with --set small_network.width=64.
    defaults: ClassVar[dict[str, Option]] = {"width": 32}

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        width = self.option(settings, "width")
        self.layers = nn.Sequential(nn.Linear(12 + 6 + 6, width), nn.SiLU(), nn.Linear(width, 4))

    def forward(self, inputs: NamedInputs) -> Prediction:
        # Each input has a column for every 5 minutes, oldest first.
        glucose = (inputs["glucose_mg_dl"][:, -12:] - 140) / SCALE_MG_DL
        boluses, carbs = (inputs[name][:, -36:].reshape(-1, 6, 6).sum(2) for name in ("bolus_u", "carbs_g"))
        return from_change(inputs, SCALE_MG_DL * self.layers(torch.cat([glucose, boluses / 5, carbs / 50], 1)))

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        def loss(batch: Samples) -> Tensor:
            return known_mse(self(batch).value / SCALE_MG_DL, batch.truth(self.horizons_minutes) / SCALE_MG_DL)

        schedule = Schedule(steps=2000, batch_size=256, learning_rate=1e-2)
        train(self, loss, fitting, validation, schedule.scaled(self.settings, fine_tune=fine_tune), label=self.name)
