"""The network of the night's risk. As in `steady`, doses reach it only through terms of fixed sign."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from glucose.absorption import carbs_left, insulin_left
from glucose.levels import LOW_MG_DL
from glucose.nights import FIRST_START_HOUR
from glucose.profile import CURVE_COUNT, FIGURE_COUNT
from models.horizons import STEP_MINUTES
from models.inputs import NIGHTS_INPUT_SIZE, SERVED_GRID
from training.methods.base import NamedInputs
from training.methods.layers import squash
from training.methods.steady.committee import Committee

INPUT_NAMES = ("glucose_mg_dl", "observed", "bolus_u", "carbs_g", "local_hour", "summary_profile", "earlier_nights")
MEMBERS = 8

_LAG_STEPS = (1, 3, 6, 12, 24, 36, 60)
_SPAN_STEPS = (12, 36, 72)
_RECENT_COUNT = 4 + len(_LAG_STEPS) + 4 * len(_SPAN_STEPS) + 2
_HISTORY_COUNT = NIGHTS_INPUT_SIZE + 6
_HIDDEN_WIDTHS = (32, 32)
# Noise on what could identify a person, who has only so many nights.
_BLUR = torch.tensor([0.05] * _RECENT_COUNT + [0.25] * _HISTORY_COUNT)
# Learning to tell lows of several depths, and of near misses, gets more out of each night than one yes or no.
LEVELS_MG_DL = torch.tensor([LOW_MG_DL, 58.0, 80.0, 92.0, 110.0])


class NightRisk(nn.Module):
    calibration: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.committee = Committee(MEMBERS, [_RECENT_COUNT + _HISTORY_COUNT, *_HIDDEN_WIDTHS, 4])
        self.register_buffer("calibration", torch.tensor([1.0, 0.0]))
        ages_minutes = STEP_MINUTES * torch.arange(SERVED_GRID.steps - 1, -1, -1.0).numpy()[:, None]
        self.to_insulin = torch.from_numpy(insulin_left(ages_minutes)).float() / 3
        self.to_carbs = torch.from_numpy(carbs_left(ages_minutes)).float() / 30

    def forward(self, inputs: NamedInputs) -> tuple[Tensor]:
        return (torch.sigmoid(self.logits(self.encode(inputs))[:, :1] * self.calibration[0] + self.calibration[1]),)

    def encode(self, inputs: NamedInputs) -> Tensor:
        """The part with nothing to learn. The doses come last."""
        on_board = torch.cat([inputs["bolus_u"] @ self.to_insulin, inputs["carbs_g"] @ self.to_carbs], 1)
        return torch.cat([_recent(inputs), _history(inputs), torch.log(1 + on_board)], 1)

    def logits(self, encoded: Tensor) -> Tensor:
        """[rows, LEVELS_MG_DL]: of a reading under each level."""
        situation, insulin, carbs = encoded.split([len(_BLUR), 1, 1], 1)
        if self.training:
            situation = situation + torch.randn_like(situation) * _BLUR
        base, steepness, insulin_gain, carb_gain = self.committee(situation).split(1, 1)
        doses = insulin * functional.softplus(insulin_gain - 1) - carbs * functional.softplus(carb_gain - 1)
        return base - 1.5 + doses + 4 * steepness.exp() * torch.log(LEVELS_MG_DL / LOW_MG_DL)


def _recent(inputs: NamedInputs) -> Tensor:
    mg_dl = inputs["glucose_mg_dl"]
    logs, newest = torch.log(mg_dl / 130) * 3, mg_dl[:, -1:]
    outlooks = torch.cat([newest, newest * (newest / mg_dl[:, -4:-3]) ** 1.5, newest**2 / mg_dl[:, -13:-12]], 1)
    changes = [(logs[:, -1:] - logs[:, -1 - steps, None]) * 4 / math.sqrt(steps) for steps in _LAG_STEPS]
    spans = []
    for steps in _SPAN_STEPS:
        span = logs[:, -steps:]
        spans += [span.mean(1, True), span.amin(1, True) + 1, span.amax(1, True) - 1]
        spans += [(span[:, 3:] - span[:, :-3]).abs().mean(1, True) * 6 - 1]
    hours = (inputs["local_hour"] + (24 + 8 - FIRST_START_HOUR)) % 24 - 8
    near_low = 2 * torch.tanh((outlooks - LOW_MG_DL) / 35) - 1.5
    seen = 2 - 2 * inputs["observed"].mean(1, True)
    return torch.cat(
        [logs[:, -1:], near_low, squash(torch.cat(changes, 1)), *spans, hours.clamp(0, 7) / 2 - 1.75, seen], 1
    )


def _history(inputs: NamedInputs) -> Tensor:
    profile = inputs["summary_profile"]
    level, _, lows = profile[:, FIGURE_COUNT:].chunk(CURVE_COUNT, 1)
    usual = [level[:, 2:3], level[:, -1:] - level[:, 2:3], lows[:, 2:].mean(1, True)]
    return torch.cat([inputs["earlier_nights"], *usual, profile[:, [8, 10, 11]]], 1)
