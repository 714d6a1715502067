"""Feed-forward network of 128, 64, 32 and 16 SELU units.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-B4. It is small already, so the sizes differ only in how long they train.
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.loop import Schedule, train
from training.methods.base import Method
from training.methods.last_hour import LastHourModel
from training.methods.layers import dense_stack, zeroed_linear
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.samples import Samples
from training.settings import Settings

_WIDTHS = (128, 64, 32, 16)
_COMPACT = Schedule(steps=4000, batch_size=512, learning_rate=3e-3, weight_decay=0.01)
_PAPER = Schedule(steps=50_000, batch_size=1500, learning_rate=1e-3, weight_decay=0.01, max_epochs=500)


class Ffnn(LastHourModel):
    name = "ffnn"
    defaults = STEPS_OPTION

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.hidden = dense_stack([self.feature_count, *_WIDTHS], nn.SELU)
        self.output = zeroed_linear(_WIDTHS[-1], len(self.horizons_minutes))

    def change(self, features: Tensor) -> Tensor:
        return self.output(self.hidden(features))

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        schedule = schedule_for(self, _COMPACT, _PAPER, fine_tune=fine_tune)
        train(self, self.loss, fitting, validation, schedule, label=self.name)
