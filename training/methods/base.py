"""What every forecasting method provides."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import torch
from torch import Tensor, nn

from models.horizons import HORIZONS_MINUTES
from training.samples import Samples
from training.settings import Option, Settings


class NamedInputs(Protocol):
    """The arrays of `models.inputs`: a dict in an exported graph, `Samples` in training."""

    def __getitem__(self, name: str, /) -> Tensor: ...


class Prediction(NamedTuple):
    value: Tensor
    """[rows, horizons], in mg/dL."""
    evidence: Tensor
    """[rows, any]: figures of about unit size that help to judge the value, such as disagreement between members."""


class Method(nn.Module):
    """The constructor fixes every shape from the settings alone, so that saved weights load into a new instance."""

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Option]] = {}
    """The options that `--set METHOD.OPTION=VALUE` can change."""
    input_names: tuple[str, ...] = ("glucose_mg_dl",)
    horizons_minutes: tuple[int, ...] = HORIZONS_MINUTES
    window_minutes: int = 60
    """How far back it reads."""
    min_history_minutes: int = 45
    estimates_itself: ClassVar[bool] = False
    """Its evidence is a flat `Estimate` of its own uncertainty."""
    calibration_rows: ClassVar[int] = 80_000
    """How many held-out origins its confidence learns from. A method that is cheap to run can afford more."""

    def __init__(self, settings: Settings, bases: Mapping[str, "Method"] | None = None) -> None:
        super().__init__()
        self.settings = settings

    @classmethod
    def option(cls, settings: Settings, name: str) -> Any:
        return settings.options.get(f"{cls.name}.{name}", cls.defaults[name])

    @classmethod
    def base_names(cls, settings: Settings) -> tuple[str, ...]:
        """The methods that it is built from, which are fitted first."""
        return ()

    def forward(self, inputs: NamedInputs) -> Prediction:
        raise NotImplementedError

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        """With `fine_tune`, the weights are already trained. A formula has nothing to fit."""

    @torch.no_grad()
    def predict(self, samples: Samples) -> Prediction:
        self.eval()
        return Prediction(*map(torch.cat, zip(*map(self, samples.chunks(1024)), strict=True)))


def newest_mg_dl(inputs: NamedInputs) -> Tensor:
    return inputs["glucose_mg_dl"][:, -1:]


def from_change(inputs: NamedInputs, change_mg_dl: Tensor) -> Prediction:
    """The prediction of a lone model, whose only evidence is how far it strays from the newest reading."""
    return Prediction(newest_mg_dl(inputs) + change_mg_dl, change_mg_dl[:, -1:].abs() / 50)
