"""No change: the baseline that every method must beat."""

import torch

from models.horizons import TRAJECTORY_MINUTES
from training.methods.base import Method, NamedInputs, Prediction, from_change, newest_mg_dl


class Persistence(Method):
    name = "persistence"
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 5
    min_history_minutes = 25

    def forward(self, inputs: NamedInputs) -> Prediction:
        return from_change(inputs, newest_mg_dl(inputs) * torch.zeros(len(self.horizons_minutes)))
