"""What the networks of `steady` see. No dose is among it."""

import torch
from torch import Tensor

from glucose.levels import LOW_MG_DL
from glucose.profile import CURVE_COUNT, FIGURE_COUNT
from models.inputs import PROFILE_INPUT_SIZE
from training.methods.base import NamedInputs
from training.methods.layers import clock_angles, squash

_FINE_STEPS = 14
_COARSE_STEPS = [*range(-4, -37, -3), -43, -49, -60, -72]
_LOW_OUTLOOKS = ((1, 3), (3, 1), (3, 2), (6, 1.5))

_RECENT_COUNT = 3 + len(_LOW_OUTLOOKS) + _FINE_STEPS + len(_COARSE_STEPS) + 8 + 10
_CLOCK_COUNT = 4
_HABIT_COUNT = 9 + PROFILE_INPUT_SIZE - FIGURE_COUNT
COUNT = _RECENT_COUNT + _CLOCK_COUNT + _HABIT_COUNT + FIGURE_COUNT

_BLUR = torch.tensor([0.1] * _CLOCK_COUNT + [0.2] * _HABIT_COUNT + [0.5] * FIGURE_COUNT)
_NEW_PATIENT_SHARE = 0.08


def situation(inputs: NamedInputs) -> Tensor:
    return torch.cat(
        [_recent(inputs), _clock(inputs), _habits(inputs), inputs["summary_profile"][:, :FIGURE_COUNT] / 2], 1
    )


def blurred_pairs(situations: Tensor) -> Tensor:
    """Noise on what could identify a person and a day, and sometimes no profile at all, as for a new patient.

    The rows are origins and then their previous ones. A pair shares its noise, which would otherwise pass for a rate.
    """
    pairs = situations.unflatten(0, (2, -1)).clone()
    pairs[..., _RECENT_COUNT:] += torch.randn(pairs.shape[1], len(_BLUR)) * _BLUR
    pairs[..., _RECENT_COUNT + _CLOCK_COUNT :] *= torch.rand(pairs.shape[1], 1) > _NEW_PATIENT_SHARE
    return pairs.flatten(0, 1)


def _recent(inputs: NamedInputs) -> Tensor:
    """The level, the shape of the last six hours, and how well the sensor saw them."""
    mg_dl, observed, minutes_to_reading = inputs["glucose_mg_dl"], inputs["observed"], inputs["minutes_to_reading"]
    newest, change = mg_dl[:, -1:], mg_dl[:, -37:] - mg_dl[:, -38:-1]
    bend = (change[:, 1:] - change[:, :-1]).abs()
    movement = [
        change[:, -_FINE_STEPS:] / 6,
        (mg_dl[:, _COARSE_STEPS] - newest) / 35,
        *(_mean_of_last(series, steps) / 2 - 2 for series in (bend, change.abs()) for steps in (4, 12, 36)),
        (mg_dl[:, -36:].amax(1, keepdim=True) - newest) / 35 - 1,
        (mg_dl[:, -36:].amin(1, keepdim=True) - newest) / 35 + 1,
    ]
    sensor = [
        minutes_to_reading[:, -5:-1] / 5,
        _mean_of_last(minutes_to_reading, 24) / 2,
        *(2 - 2 * _mean_of_last(observed, steps) for steps in (7, 13, 36, 72)),
        inputs["minutes_since_previous"] / 5 - 1,
    ]
    # A close-up of the low range, now and if the trend of the last few steps went on that many times longer.
    outlooks = [newest * (newest / mg_dl[:, -1 - steps, None]) ** times for steps, times in _LOW_OUTLOOKS]
    near_low = 2 * torch.tanh((torch.cat([newest, *outlooks], 1) - LOW_MG_DL) / 35) - 1.5
    level = [(newest - 150) / 60, torch.log(newest / 140) * 3, near_low]
    return torch.cat([*level, squash(torch.cat(movement, 1)), *sensor], 1)


def _clock(inputs: NamedInputs) -> Tensor:
    angles = clock_angles(inputs["local_hour"]) * torch.tensor([1.0, 2.0])
    return torch.cat([angles.sin(), angles.cos()], 1)


def _habits(inputs: NamedInputs) -> Tensor:
    """What the person's own last 14 days say about this moment. All zeros for a new patient.

    These mean the same for everyone, so they carry over to new people better than the profile's raw figures do.
    """
    profile, mg_dl = inputs["summary_profile"], inputs["glucose_mg_dl"]
    coverage, mean, _, _, low_share, *_, momentum_30, momentum_120, reversion = profile[:, :FIGURE_COUNT].split(1, 1)
    level, movement, lows = profile[:, FIGURE_COUNT:].chunk(CURVE_COUNT, 1)
    newest, usual_now = mg_dl[:, -1:], level[:, 2:3]
    above_mean = (newest - 150 - 40 * mean) / 50
    trend = squash((newest - mg_dl[:, -4:-3]) / 15)
    return coverage * torch.cat(
        [
            above_mean,
            above_mean - usual_now / 2,
            above_mean * reversion,
            trend * momentum_30,
            trend * momentum_120,
            low_share * torch.sigmoid((110 - newest) / 20),
            usual_now,
            mean,
            low_share,
            (level - usual_now) * 3,
            movement,
            lows / 2,
        ],
        1,
    )


def _mean_of_last(series: Tensor, steps: int) -> Tensor:
    return series[:, -steps:].mean(1, keepdim=True)
