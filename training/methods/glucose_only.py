"""What the three networks of the transfer thesis share: 30 steps of glucose in, a trajectory out, absolute error.

Gómez, "Thesis on Neural Networks and Transfer-Learning for Blood Glucose Forecasting", chapters 3 and 4.1. One network
gives all 120 minutes, as changes from the newest reading; the thesis trains one for each horizon, on levels. Its
inductive transfer is fine-tuning of every weight.
"""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor

from models.horizons import TRAJECTORY_MINUTES
from training.loop import Schedule, known_mean, train
from training.methods.base import Method, NamedInputs, Prediction, from_change, newest_mg_dl
from training.methods.layers import CHANGE_SCALE_MG_DL, step_filling, stretched_glucose
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Settings

WINDOW_STEPS = 30


def thesis_schedule(epochs: int) -> Schedule:
    """Batches of 4,096, and a patience of 4% of the epochs."""
    return Schedule(steps=70 * epochs, batch_size=4096, learning_rate=1e-3, max_epochs=epochs, checks=100, patience=4)


class GlucoseOnlyModel(Method):
    defaults = STEPS_OPTION
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 5 * WINDOW_STEPS
    compact_schedule: ClassVar[Schedule]
    paper_schedule: ClassVar[Schedule]
    filling: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.register_buffer("filling", torch.eye(len(self.horizons_minutes)))

    def change(self, window: Tensor) -> Tensor:
        """From [rows, 30] to the scaled change at each step."""
        raise NotImplementedError

    def forward(self, inputs: NamedInputs) -> Prediction:
        return from_change(inputs, self.change(self.window(inputs)) @ self.filling * CHANGE_SCALE_MG_DL)

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        train(self, self.loss, fitting, validation, self.schedule(fine_tune=fine_tune), label=self.name)
        self.filling.copy_(step_filling(fitting, self.horizons_minutes))

    def schedule(self, *, fine_tune: bool) -> Schedule:
        return schedule_for(self, self.compact_schedule, self.paper_schedule, fine_tune=fine_tune)

    def loss(self, batch: Samples) -> Tensor:
        return self.absolute_error(self.change(self.window(batch)), batch)

    def absolute_error(self, change: Tensor, batch: Samples) -> Tensor:
        target = (batch.truth(self.horizons_minutes) - newest_mg_dl(batch)) / CHANGE_SCALE_MG_DL
        return known_mean((change - target.nan_to_num()).abs(), ~target.isnan())

    @staticmethod
    def window(inputs: NamedInputs) -> Tensor:
        return stretched_glucose(inputs["glucose_mg_dl"][:, -WINDOW_STEPS:])
