"""One layer of 64 long short-term memory units, unrolled over the last hour.

De Bois, El Yacoubi and Ammi, "Study of Short-Term Personalized Glucose Predictive Models on Type-1 Diabetic Children",
2019, section II-C2. The `paper` size trains for longer, and with their recurrent dropout.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from training.loop import Schedule, train
from training.methods.base import Method
from training.methods.last_hour import LastHourModel
from training.methods.layers import zeroed_linear
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Settings

_UNITS = 64
_COMPACT = Schedule(steps=2500, batch_size=128, learning_rate=1e-2, weight_decay=0.01, checks=10, validation_rows=8192)
_PAPER = Schedule(steps=20_000, batch_size=500, learning_rate=1e-2, weight_decay=0.01, max_epochs=500)


class Lstm(LastHourModel):
    name = "lstm"
    defaults = STEPS_OPTION

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.recurrent_dropout = settings.by_size(compact=0.0, paper=0.5)
        self.lstm = nn.LSTM(len(self.input_names), _UNITS)
        self.output = zeroed_linear(_UNITS, len(self.horizons_minutes))

    def change(self, features: Tensor) -> Tensor:
        sequence = features.reshape(-1, len(self.input_names), self.steps).permute(2, 0, 1)
        if self.training and self.recurrent_dropout:
            # torch has no recurrent dropout. Dropping a unit's recurrent weights is the same, with one mask a batch.
            kept = nn.functional.dropout(torch.ones(_UNITS), self.recurrent_dropout)
            dropped = {"weight_hh_l0": self.lstm.get_parameter("weight_hh_l0") * kept}
            _, (final, _) = torch.func.functional_call(self.lstm, dropped, (sequence,))
        else:
            _, (final, _) = self.lstm(sequence)
        return self.output(final[0])

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        schedule = schedule_for(self, _COMPACT, _PAPER, fine_tune=fine_tune)
        train(self, self.loss, fitting, validation, schedule, label=self.name)
