"""The blocks that `residual` and `nbeats` stack. Each takes [rows, steps, channels] to a backcast and a forecast."""

import torch
from torch import Tensor, nn

from training.methods.layers import dense_stack

_DENSE_LAYERS = 4


class Block(nn.Module):
    def __init__(self, steps: int, width: int, horizons: int) -> None:
        super().__init__()
        self.steps = steps
        self.output = nn.Linear(width, steps + horizons)

    def summarise(self, channels: Tensor) -> Tensor:
        raise NotImplementedError

    def mute(self, is_unseen: Tensor) -> None:
        """Ignore these channels."""
        raise NotImplementedError

    def forward(self, channels: Tensor) -> tuple[Tensor, Tensor]:
        both = self.output(self.summarise(channels))
        return both[:, : self.steps], both[:, self.steps :]

    def mix_forecast(self, mixing: Tensor) -> None:
        """From now on the forecast is what it was, times this matrix."""
        for weights in (self.output.weight, self.output.bias):
            weights[self.steps :] = mixing.T @ weights[self.steps :]


class LstmBlock(Block):
    def __init__(self, steps: int, channels: int, units: int, horizons: int, *, layers: int, last_step: bool) -> None:
        super().__init__(steps, 2 * units, horizons)
        self.lstm = nn.LSTM(channels, units, layers, bidirectional=True)
        self.last_step = last_step

    def summarise(self, channels: Tensor) -> Tensor:
        outputs, (final, _) = self.lstm(channels.transpose(0, 1))
        # At the last step, the top layer's backward direction has read that step alone.
        return outputs[-1] if self.last_step else torch.cat([final[-2], final[-1]], 1)

    def mute(self, is_unseen: Tensor) -> None:
        for name in ("weight_ih_l0", "weight_ih_l0_reverse"):
            self.lstm.get_parameter(name)[:, is_unseen] = 0


class DenseBlock(Block):
    def __init__(self, steps: int, channels: int, units: int, horizons: int) -> None:
        super().__init__(steps, units, horizons)
        self.hidden = dense_stack([steps * channels, *[units] * _DENSE_LAYERS], nn.ReLU)

    def summarise(self, channels: Tensor) -> Tensor:
        return self.hidden(channels.flatten(1))

    def mute(self, is_unseen: Tensor) -> None:
        self.hidden.get_parameter("0.weight")[:, is_unseen.repeat(self.steps)] = 0
