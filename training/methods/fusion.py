"""What fusion methods share: base models, and their forecasts from earlier origins.

Those are recomputed from the history on every call, by sliding the base models back along the grid. So fusion keeps
no state, and late, corrected and deleted records need no special case.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar

import torch
from torch import Tensor

from training.errors import TrainingError
from training.methods.base import Method, NamedInputs, Prediction
from training.samples import Samples
from training.settings import Option, Settings

BASE_MODELS = ("elm", "ffnn", "gp_dp", "gp_rbf", "lstm", "svr")

# At the papers' size, a base model holds 20,160 numbers for each window.
_WINDOWS_AT_ONCE = 2048
_MAX_REMEMBERED_ROWS = 500_000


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
        names = tuple(dict.fromkeys(name.strip() for name in cls.option(settings, "bases").split(",")))
        for name in names:
            if name not in BASE_MODELS:
                raise TrainingError(f"{cls.name} cannot fuse {name!r}: choose from {', '.join(BASE_MODELS)}")
        return names

    @torch.no_grad()
    def base_forecasts(self, inputs: NamedInputs, origins: int) -> Tensor:
        """[rows, origins, bases, horizons]: forecasts from the last steps of the grid, oldest first."""
        first = self.settings.grid.steps - self.base_steps - origins + 1
        steps = torch.arange(origins)[:, None] + torch.arange(first, first + self.base_steps)
        windows = {name: inputs[name][:, steps].reshape(-1, self.base_steps) for name in self.input_names}
        parts = [windows]
        if not torch.jit.is_tracing():
            pieces = zip(*(window.split(_WINDOWS_AT_ONCE) for window in windows.values()), strict=True)
            parts = [dict(zip(windows, piece, strict=True)) for piece in pieces]
        values = torch.cat([torch.stack([base.eval()(part).value for base in self.members], 1) for part in parts])
        return values.reshape(-1, origins, len(self.members), len(self.horizons_minutes))

    def remembering_forecasts(self, samples: Samples, origins: int) -> Callable[[Samples], Tensor]:
        """`base_forecasts` for batches from the table of `samples`. A small table's rows are drawn many times over."""
        rows = len(samples.table["truth"])
        if rows > _MAX_REMEMBERED_ROWS:
            return lambda batch: self.base_forecasts(batch, origins)
        forecasts = torch.empty(rows, origins, len(self.members), len(self.horizons_minutes))
        is_known = torch.zeros(rows, dtype=torch.bool)

        def forecasts_of(batch: Samples) -> Tensor:
            if len(new := batch.where(~is_known[batch.rows])):
                forecasts[new.rows], is_known[new.rows] = self.base_forecasts(new, origins), True
            return forecasts.index_select(0, batch.rows)

        return forecasts_of

    @staticmethod
    def with_disagreement(value: Tensor, base_forecasts: Tensor) -> Prediction:
        return Prediction(value, (base_forecasts[:, -1] - value[:, None]).flatten(1) / 15)
