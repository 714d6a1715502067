"""What fusion methods share: base models, and their forecasts from earlier origins.

Those are recomputed from the history on every call, by sliding the base models back along the grid. So fusion keeps
no state, and late, corrected and deleted records need no special case.
"""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor

from training.methods.base import Method, NamedInputs, Prediction
from training.settings import Option, Settings


class Fusion(Method):
    defaults: ClassVar[dict[str, Option]] = {"bases": "gp_dp,elm,ffnn"}

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        # A plain list keeps the bases out of this module's weights: they are fitted and saved as methods themselves.
        self.members = [(bases or {})[name] for name in self.base_names(settings)]
        self.input_names = tuple(sorted({name for base in self.members for name in base.input_names}))
        self.base_steps = max(settings.steps_in(base.window_minutes) for base in self.members)

    @classmethod
    def base_names(cls, settings: Settings) -> tuple[str, ...]:
        return tuple(cls.option(settings, "bases").split(","))

    @torch.no_grad()
    def base_forecasts(self, inputs: NamedInputs, origins: int) -> Tensor:
        """[rows, origins, bases, horizons]: forecasts from the last steps of the grid, oldest first."""
        first = self.settings.grid.steps - self.base_steps - origins + 1
        steps = torch.arange(origins)[:, None] + torch.arange(first, first + self.base_steps)
        windows = {name: inputs[name][:, steps].reshape(-1, self.base_steps) for name in self.input_names}
        values = torch.stack([base.eval()(windows).value for base in self.members], 1)
        return values.reshape(-1, origins, len(self.members), len(self.horizons_minutes))

    @staticmethod
    def with_disagreement(value: Tensor, base_forecasts: Tensor) -> Prediction:
        return Prediction(value, (base_forecasts[:, -1] - value[:, None]).flatten(1) / 15)
