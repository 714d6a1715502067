"""Feed-forward network of 10 and 5 units, on glucose alone.

Pérez-Gandía et al. 2010, as in figure 4.5 of Gómez's thesis on transfer learning for blood glucose forecasting. It is
tiny already, so the sizes differ only in how long they train.
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.loop import Schedule
from training.methods.base import Method
from training.methods.glucose_only import WINDOW_STEPS, GlucoseOnlyModel, thesis_schedule
from training.methods.layers import dense_stack, zeroed_linear
from training.settings import Settings


class SmallFfnn(GlucoseOnlyModel):
    name = "small_ffnn"
    compact_schedule = Schedule(steps=4000, batch_size=512, learning_rate=1e-2)
    paper_schedule = thesis_schedule(epochs=2000)

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        # The thesis names no activation. Of five ReLUs, too many can die.
        self.hidden = dense_stack([WINDOW_STEPS, 10, 5], nn.ELU)
        self.output = zeroed_linear(5, len(self.horizons_minutes))

    def change(self, window: Tensor) -> Tensor:
        return self.output(self.hidden(window))
