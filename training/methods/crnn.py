"""Three convolutions, an LSTM and two dense layers, on glucose alone; and its adaptation to another population.

Freiburghaus, Rizzotti-Kaddouri and Albertetti 2020, as in figure 4.6 of Gómez's thesis on transfer learning for blood
glucose forecasting. Domain adaptation is its sections 4.2 and 4.2.2, after Ganin et al. 2016.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from glucose.history import History
from training.errors import TrainingError
from training.loop import Schedule, train
from training.methods.base import Method
from training.methods.glucose_only import GlucoseOnlyModel, thesis_schedule
from training.methods.layers import dense_stack, zeroed_linear
from training.methods.schedules import STEPS_OPTION
from training.samples import Samples, build_samples
from training.settings import Settings
from training.split import Split, split_samples

_CHANNELS = (1, 8, 16, 32)
_EXTRACTED_STEPS = 2
_CLASSIFIER_UNITS = 100


def reverse_gradient(features: Tensor, strength: float) -> Tensor:
    """The same values, whose gradient is multiplied by `-strength`."""
    return features.detach() - strength * (features - features.detach())


class Crnn(GlucoseOnlyModel):
    name = "crnn"
    # The thesis's lambda, for which it gives no value.
    defaults = STEPS_OPTION | {"reversal": 0.1}
    compact_schedule = Schedule(steps=3000, batch_size=256, learning_rate=5e-3, checks=10)
    paper_schedule = thesis_schedule(epochs=2000)
    source: Split | None = None
    """Another population. If it is set, `fit` adapts from it to the people that `fit` is given."""

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        cells, width = settings.by_size(compact=(32, 64), paper=(64, 256))
        stages = (nn.Sequential(nn.Conv1d(*pair, 3), nn.ReLU(), nn.MaxPool1d(2)) for pair in pairwise(_CHANNELS))
        self.extractor = nn.Sequential(*stages)
        self.lstm = nn.LSTM(_CHANNELS[-1], cells)
        self.output = nn.Sequential(dense_stack([cells, width, 32], nn.ReLU), zeroed_linear(32, len(self.filling)))

    def change(self, window: Tensor) -> Tensor:
        return self._regress(self.extractor(window[:, None]))

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        if self.source is None:
            super().fit(fitting, validation, fine_tune=fine_tune)
            return
        if not fine_tune:
            super().fit(self.source.fitting, self.source.validation)
        self._adapt(self.source.fitting, fitting, validation)

    def _regress(self, extracted: Tensor) -> Tensor:
        _, (final, _) = self.lstm(extracted.permute(2, 0, 1))
        return self.output(final[0])

    def _adapt(self, source: Samples, target: Samples, validation: Samples) -> None:
        """Only the extractor changes: it must serve the regressor on both populations, and hide which is which."""
        features = _CHANNELS[-1] * _EXTRACTED_STEPS
        classifier = nn.Sequential(dense_stack([features, _CLASSIFIER_UNITS], nn.ReLU), nn.Linear(_CLASSIFIER_UNITS, 1))
        strength = self.option(self.settings, "reversal")

        def loss_of(batch: Samples) -> Tensor:
            domains = source.draw(len(batch)), batch
            extracted = self.extractor(torch.cat([self.window(domain) for domain in domains])[:, None])
            errors = map(self.absolute_error, self._regress(extracted).chunk(2), domains)
            guess = classifier(reverse_gradient(extracted, strength).flatten(1))[:, 0]
            is_target = torch.arange(2.0).repeat_interleave(len(batch))
            return torch.stack(list(errors)).mean() + nn.functional.binary_cross_entropy_with_logits(guess, is_target)

        adapted, schedule = nn.ModuleList([self.extractor, classifier]), self.schedule(fine_tune=True)
        train(adapted, loss_of, target, validation, schedule, label="crnn adaptation", validation_loss_of=self.loss)


def adapt_from(source: Sequence[History], methods: Mapping[str, Method], settings: Settings) -> None:
    """Make the CRNN among `methods` adapt from these people when it is fitted."""
    crnn = methods.get(Crnn.name)
    if not isinstance(crnn, Crnn):
        raise TrainingError("domain adaptation is for crnn: add it to --methods")
    crnn.source = split_samples(build_samples(source, crnn.input_names, settings)).answerable(crnn.min_history_minutes)
