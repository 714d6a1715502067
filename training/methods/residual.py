"""Deep residual forecasting with bidirectional LSTM blocks, as the median of six window lengths.

Rubin-Falcone, Fox and Wiens, "Deep Residual Time-Series Forecasting: Application to Blood Glucose Prediction", 2020.
One network gives all 120 minutes, as changes from the newest reading; the paper trains one for each horizon, on levels.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from models.horizons import HORIZON_STEPS, TRAJECTORY_MINUTES
from training.loop import Schedule, known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.layers import clock_angles
from training.samples import Samples
from training.settings import Settings

WINDOW_STEPS = (12, 18, 24, 30, 36, 42)
RECONSTRUCTION_WEIGHT = 0.3
MAGNITUDE_WEIGHT = 1e5

_CHANNELS = 7
_SCALE_MG_DL = 20
# The paper's magnitude weight goes with mg/dL and an L1 norm over its batch of this size.
_PAPER_BATCH = 512
_COMPACT = Schedule(steps=900, batch_size=192, learning_rate=8e-3, checks=5, patience=2, validation_rows=4096)
_PAPER = Schedule(steps=500_000, batch_size=_PAPER_BATCH, learning_rate=2e-4, max_epochs=300, checks=300, patience=20)


class Block(nn.Module):
    def __init__(self, steps: int, units: int) -> None:
        super().__init__()
        self.steps = steps
        self.lstm = nn.LSTM(_CHANNELS, units, bidirectional=True)
        self.output = nn.Linear(2 * units, steps + len(TRAJECTORY_MINUTES))

    def forward(self, channels: Tensor) -> tuple[Tensor, Tensor]:
        """From [rows, steps, channels] to the backcast and the forecast."""
        _, (final, _) = self.lstm(channels.transpose(0, 1))
        both = self.output(torch.cat([final[0], final[1]], 1))
        return both[:, : self.steps], both[:, self.steps :]


class Member(nn.Module):
    """The stack of blocks for one window length."""

    def __init__(self, steps: int, blocks: int, units: int) -> None:
        super().__init__()
        self.steps = steps
        self.blocks = nn.ModuleList(Block(steps, units) for _ in range(blocks))

    def forward(self, channels: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
        """After each block: its glucose input, its backcast, and the forecast so far."""
        residual, context = channels[:, -self.steps :, 0], channels[:, -self.steps :, 1:]
        stages: list[tuple[Tensor, Tensor, Tensor]] = []
        for block in self.blocks:
            backcast, forecast = block(torch.cat([residual[..., None], context], 2))
            stages.append((residual, backcast, forecast + stages[-1][2] if stages else forecast))
            residual = residual - backcast
        return stages

    def loss(self, batch: Samples) -> Tensor:
        """The paper's three losses, each weighted by the block's place in the stack."""
        stages, target = self(_channels(batch)), _scaled_truth(batch)
        observed, place = batch["observed"][:, -self.steps :], torch.arange(1.0, len(self.blocks) + 1)
        forecast = torch.stack([known_mse(so_far, target) for _, _, so_far in stages])
        reconstruction = torch.stack([known_mean((given - back) ** 2, observed) for given, back, _ in stages])
        norms_mg_dl = torch.stack([back.abs().sum(1).mean() for _, back, _ in stages]) * _PAPER_BATCH * _SCALE_MG_DL
        return (
            _weighted_mean(forecast, place**3)
            + RECONSTRUCTION_WEIGHT * _weighted_mean(reconstruction, place)
            + MAGNITUDE_WEIGHT * _weighted_mean(1 / norms_mg_dl, 1 / place) / _SCALE_MG_DL**2
        )

    def forecast_error(self, batch: Samples) -> Tensor:
        return known_mse(self(_channels(batch))[-1][2], _scaled_truth(batch))


class Residual(Method):
    name = "residual"
    input_names = ("glucose_mg_dl", "observed", "fingerstick_mg_dl", "bolus_u", "carbs_g", "local_hour")
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 5 * max(WINDOW_STEPS)

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        blocks, units = settings.by_size(compact=(3, 32), paper=(7, 300))
        self.members = [Member(steps, blocks, units) for steps in WINDOW_STEPS]
        self.ensemble = nn.ModuleList(self.members)

    def forward(self, inputs: NamedInputs) -> Prediction:
        channels = _channels(inputs)
        ranked = torch.stack([member(channels)[-1][2] for member in self.members], 2).sort(2).values
        middle = len(self.members) // 2
        median = (ranked[..., middle - 1] + ranked[..., middle]) / 2
        disagreement = (ranked[..., -1] - ranked[..., 0])[:, HORIZON_STEPS]
        return Prediction(newest_mg_dl(inputs) + median * _SCALE_MG_DL, disagreement * 2)

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        schedule = self.settings.by_size(compact=_COMPACT, paper=_PAPER).scaled(self.settings, fine_tune=fine_tune)
        for member in self.members:
            label = f"{self.name} {member.steps} steps"
            train(
                member,
                member.loss,
                fitting,
                validation,
                schedule,
                label=label,
                validation_loss_of=member.forecast_error,
            )
            # A channel that the data never showed has untrained weights, which would turn its first value into noise.
            if not fine_tune:
                _mute_unseen_channels(member, fitting)


def _channels(inputs: NamedInputs) -> Tensor:
    """[rows, steps, (CGM, fingerstick, bolus, carbs, sine and cosine of the time, CGM missing)]."""
    steps = max(WINDOW_STEPS)
    mg_dl, observed, meter, bolus_u, carbs_g = (inputs[name][:, -steps:] for name in Residual.input_names[:5])
    newest = mg_dl[:, -1:]
    angle = clock_angles(inputs["local_hour"] + torch.arange(1 - steps, 1) / 12)
    # Movement is stretched more than level, or a short training would barely see the trend.
    glucose = (mg_dl - newest) / _SCALE_MG_DL + (newest - 140) / 80
    return torch.stack(
        [glucose * observed, meter / 200, bolus_u / 4, carbs_g / 40, angle.sin(), angle.cos(), 1 - observed], 2
    )


@torch.no_grad()
def _mute_unseen_channels(member: Member, fitting: Samples) -> None:
    unseen = ~_channels(fitting.at_most(20_000)).any(0).any(0)
    for name, weights in member.named_parameters():
        if "weight_ih" in name:
            weights[:, unseen] = 0


def _scaled_truth(batch: Samples) -> Tensor:
    return (batch["truth"] - newest_mg_dl(batch)) / _SCALE_MG_DL


def _weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum()
