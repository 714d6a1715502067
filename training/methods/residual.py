"""Deep residual forecasting with bidirectional LSTM blocks, as the median of six window lengths.

Rubin-Falcone, Fox and Wiens, "Deep Residual Time-Series Forecasting: Application to Blood Glucose Prediction", 2020.
One network gives all 120 minutes, as changes from the newest reading; the paper trains one for each horizon, on levels.
Each of the paper's changes to N-BEATS has a switch, but for pre-training, which is a matter of starting from a bundle.
The defaults follow the paper's text. `AUTHORS_OPTIONS` follow its code (MLD3/Deep-Residual-Time-Series-Forecasting).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor, nn

from models.horizons import HORIZONS_MINUTES, TRAJECTORY_MINUTES
from training.errors import TrainingError
from training.loop import Schedule, known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.layers import CHANGE_SCALE_MG_DL, clock_angles, step_filling, stretched_glucose
from training.methods.residual_blocks import Block, DenseBlock, LstmBlock
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Option, Settings

WINDOW_STEPS = (12, 18, 24, 30, 36, 42)
RECONSTRUCTION_WEIGHT = 0.3
MAGNITUDE_WEIGHT = 1e5
LOSS_SWITCHES = ("forecast_loss", "reconstruction_loss", "magnitude_loss")
SWITCHES = ("lstm_blocks", "added_variables", *LOSS_SWITCHES)
AUTHORS_OPTIONS: dict[str, Option] = {"lstm_layers": 2, "last_step": True, "magnitude_weight": 1e4}

_CHANNELS = 7
# The paper's magnitude weight goes with mg/dL and an L1 norm over its batch of this size.
_PAPER_BATCH = 512
_COMPACT = Schedule(steps=900, batch_size=192, learning_rate=8e-3, checks=5, patience=2, validation_rows=4096)
_PAPER = Schedule(steps=500_000, batch_size=_PAPER_BATCH, learning_rate=2e-4, max_epochs=300, checks=300, patience=20)


class Member(nn.Module):
    """The stack of blocks for one window length."""

    def __init__(self, steps: int, blocks: Sequence[Block]) -> None:
        super().__init__()
        self.steps, self.stack = steps, blocks
        self.blocks = nn.ModuleList(blocks)

    def forward(self, channels: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
        """After each block: its glucose input, its backcast, and the forecast so far."""
        residual, context = channels[:, -self.steps :, 0], channels[:, -self.steps :, 1:]
        stages: list[tuple[Tensor, Tensor, Tensor]] = []
        for block in self.blocks:
            given = residual[..., None]
            backcast, forecast = block(torch.cat([given, context], 2) if context.shape[2] else given)
            stages.append((residual, backcast, forecast + stages[-1][2] if stages else forecast))
            residual = residual - backcast
        return stages

    def forecast(self, channels: Tensor) -> Tensor:
        return self(channels)[-1][2]


class Residual(Method):
    name = "residual"
    defaults = (
        STEPS_OPTION
        | {"members": len(WINDOW_STEPS), "lstm_layers": 1, "last_step": False, "magnitude_weight": MAGNITUDE_WEIGHT}
        | dict.fromkeys(SWITCHES, True)
    )
    input_names: tuple[str, ...] = (
        "glucose_mg_dl",
        "observed",
        "fingerstick_mg_dl",
        "bolus_u",
        "carbs_g",
        "local_hour",
    )
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 5 * max(WINDOW_STEPS)

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.switched_on = {switch for switch in SWITCHES if self.option(settings, switch)}
        members = self.option(settings, "members")
        if not 1 <= members <= len(WINDOW_STEPS):
            raise TrainingError(f"{self.name}.members must be from 1 to {len(WINDOW_STEPS)}, not {members}")
        layers, self.magnitude_weight = self.option(settings, "lstm_layers"), self.option(settings, "magnitude_weight")
        if layers < 1:
            raise TrainingError(f"{self.name}.lstm_layers must be at least 1, not {layers}")
        if not 0 <= self.magnitude_weight < math.inf:
            raise TrainingError(f"{self.name}.magnitude_weight must be 0 or more, not {self.magnitude_weight}")
        channels = _CHANNELS if "added_variables" in self.switched_on else 1
        kind: Callable[[int, int, int, int], Block]
        if "lstm_blocks" in self.switched_on:
            kind = partial(LstmBlock, layers=layers, last_step=self.option(settings, "last_step"))
            blocks, units = settings.by_size(compact=(3, 32), paper=(7, 300))
        else:
            kind = DenseBlock
            blocks, units = settings.by_size(compact=(4, 64), paper=(10, 512))
        self.members = [
            Member(steps, [kind(steps, channels, units, len(self.horizons_minutes)) for _ in range(blocks)])
            for steps in WINDOW_STEPS[:members]
        ]
        self.ensemble = nn.ModuleList(self.members)

    def forward(self, inputs: NamedInputs) -> Prediction:
        channels, count = self._channels(inputs), len(self.members)
        ranked = torch.stack([member.forecast(channels) for member in self.members], 2).sort(2).values
        median = (ranked[..., (count - 1) // 2] + ranked[..., count // 2]) / 2
        served = [step for step, minutes in enumerate(self.horizons_minutes) if minutes in HORIZONS_MINUTES]
        disagreement = (ranked[..., -1] - ranked[..., 0])[:, served]
        return Prediction(newest_mg_dl(inputs) + median * CHANGE_SCALE_MG_DL, disagreement * 2)

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        schedule = schedule_for(self, _COMPACT, _PAPER, fine_tune=fine_tune)
        if self.settings.quick:
            schedule = replace(schedule, steps=max(schedule.steps // len(self.members), 1), checks=1)
        filling = step_filling(fitting, self.horizons_minutes)
        for member in self.members:
            label = f"{self.name} {member.steps} steps"
            loss_of, error_of = partial(self.loss, member), partial(self._forecast_error, member)
            train(member, loss_of, fitting, validation, schedule, label=label, validation_loss_of=error_of)
        # A channel that the data never showed has untrained weights, which would turn its first value into noise.
        is_unseen = ~self._channels(fitting.at_most(20_000)).any(0).any(0)
        with torch.no_grad():
            for block in (block for member in self.members for block in member.stack):
                block.mix_forecast(filling)
                if not fine_tune:
                    block.mute(is_unseen)

    def loss(self, member: Member, batch: Samples) -> Tensor:
        """The paper's three losses, each weighted by the block's place in the stack."""
        stages, target = member(self._channels(batch)), self._target(batch)
        observed, place = batch["observed"][:, -member.steps :], torch.arange(1.0, len(stages) + 1)
        errors = [known_mse(so_far, target) for _, _, so_far in stages]
        loss = _weighted_mean(errors, place**3) if "forecast_loss" in self.switched_on else errors[-1]
        if "reconstruction_loss" in self.switched_on:
            errors = [known_mean((given - back) ** 2, observed) for given, back, _ in stages]
            loss = loss + RECONSTRUCTION_WEIGHT * _weighted_mean(errors, place)
        if "magnitude_loss" in self.switched_on:
            inverses = [1 / (back.abs().sum(1).mean() * _PAPER_BATCH * CHANGE_SCALE_MG_DL) for _, back, _ in stages]
            loss = loss + self.magnitude_weight * _weighted_mean(inverses, 1 / place) / CHANGE_SCALE_MG_DL**2
        return loss

    def _forecast_error(self, member: Member, batch: Samples) -> Tensor:
        return known_mse(member.forecast(self._channels(batch)), self._target(batch))

    def _target(self, batch: Samples) -> Tensor:
        return (batch.truth(self.horizons_minutes) - newest_mg_dl(batch)) / CHANGE_SCALE_MG_DL

    def _channels(self, inputs: NamedInputs) -> Tensor:
        """[rows, steps, (CGM, fingerstick, bolus, carbs, sine and cosine of the time, CGM missing)], or CGM alone."""
        steps = max(WINDOW_STEPS)
        mg_dl, observed, meter, bolus_u, carbs_g = (inputs[name][:, -steps:] for name in self.input_names[:5])
        glucose = stretched_glucose(mg_dl) * observed
        if "added_variables" not in self.switched_on:
            return glucose[..., None]
        angle = clock_angles(inputs["local_hour"] + torch.arange(1 - steps, 1) / 12)
        return torch.stack([glucose, meter / 200, bolus_u / 4, carbs_g / 40, angle.sin(), angle.cos(), 1 - observed], 2)


def _weighted_mean(values: list[Tensor], weights: Tensor) -> Tensor:
    return (torch.stack(values) * weights).sum() / weights.sum()
