"""The network that DCP and ACP share: from the last ten forecasts of each base model to one number.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-C, where it is called the dModel.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from training.loop import Schedule
from training.methods.layers import dense_stack, zeroed_linear
from training.settings import Settings

PAST_FORECASTS = 10

COMPACT = Schedule(steps=2500, batch_size=512, learning_rate=3e-3, checks=10, validation_rows=4096)
PAPER = Schedule(steps=50_000, batch_size=2500, learning_rate=1e-3, max_epochs=500, validation_rows=4096)


def combiner(inputs: int, settings: Settings) -> nn.Sequential:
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


def at_each_horizon(combiners: nn.ModuleList, forecasts: Tensor) -> Tensor:
    """From [rows, past forecasts, bases, horizons] to [rows, horizons]."""
    return torch.cat([model(combiner_features(forecasts[..., column])) for column, model in enumerate(combiners)], 1)
