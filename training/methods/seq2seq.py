"""An LSTM encoder and an LSTM decoder, on glucose alone.

Bhimireddy et al. 2020, as in figure 4.7 of Gómez's thesis on transfer learning for blood glucose forecasting, which
calls it "LSTM".
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.loop import Schedule
from training.methods.base import Method
from training.methods.glucose_only import GlucoseOnlyModel, thesis_schedule
from training.methods.layers import dense_stack, zeroed_linear
from training.settings import Settings


class Seq2Seq(GlucoseOnlyModel):
    name = "seq2seq"
    compact_schedule = Schedule(steps=2500, batch_size=128, learning_rate=1e-2, checks=10, validation_rows=8192)
    paper_schedule = thesis_schedule(epochs=80)

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        cells, width = settings.by_size(compact=(32, 24), paper=(200, 150))
        self.encoder = nn.LSTM(1, cells)
        self.decoder = nn.LSTM(cells, cells)
        self.output = nn.Sequential(dense_stack([cells, width], nn.ReLU), zeroed_linear(width, 1))

    def change(self, window: Tensor) -> Tensor:
        _, (summary, _) = self.encoder(window.T[..., None])
        decoded, _ = self.decoder(summary.repeat(len(self.horizons_minutes), 1, 1))
        return self.output(decoded)[..., 0].T
