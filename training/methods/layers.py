"""Small parts that several networks share."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from training.samples import Samples

# Every sensor has readings at these times ahead, so each gets a training signal from every person.
KNOTS_MINUTES = tuple(range(15, 121, 15))
CHANGE_SCALE_MG_DL = 20


def dense_stack(widths: Sequence[int], activation: Callable[[], nn.Module]) -> nn.Sequential:
    """Linear layers from `widths[0]` inputs, each followed by the activation."""
    return nn.Sequential(*(part for pair in pairwise(widths) for part in (nn.Linear(*pair), activation())))


def zeroed_linear(inputs: int, outputs: int) -> nn.Linear:
    """An output layer that starts by adding nothing to its prior."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def interpolation(knots: Sequence[float], points: Sequence[float]) -> Tensor:
    """[knots, points]: multiplying by it interpolates linearly, from 0 at 0. No weight is negative."""
    rows = [np.interp(points, [0, *knots], unit) for unit in np.eye(len(knots) + 1)[1:]]
    return torch.tensor(np.array(rows), dtype=torch.float32)


def step_filling(fitting: Samples, horizons_minutes: Sequence[int]) -> Tensor:
    """[steps, steps]: interpolates the steps at which these data have hardly a truth, as on a 15-minute sensor."""
    counts = fitting.truth_counts(horizons_minutes)
    is_taught = counts >= counts.max() / 20
    filling = torch.zeros(len(counts), len(counts))
    filling[is_taught] = interpolation(torch.tensor(horizons_minutes)[is_taught].tolist(), horizons_minutes)
    return filling


def stretched_glucose(mg_dl: Tensor) -> Tensor:
    """Movement is stretched more than level, or a short training would barely see the trend."""
    newest = mg_dl[:, -1:]
    return (mg_dl - newest) / CHANGE_SCALE_MG_DL + (newest - 140) / 80


def clock_angles(local_hour: Tensor) -> Tensor:
    return local_hour * (2 * math.pi / 24)


def squash(values: Tensor) -> Tensor:
    """Near the identity up to about 1 and logarithmic beyond, so that a sensor's glitch cannot swamp a network."""
    return values.sign() * 2 * torch.log(1 + values.abs() / 2)
