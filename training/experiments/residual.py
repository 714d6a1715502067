"""The ablation from N-BEATS to the deep residual network: a global model of six people, fine-tuned for each.

Rubin-Falcone, Fox and Wiens, "Deep Residual Time-Series Forecasting: Application to Blood Glucose Prediction", 2020,
sections 3 and 4. Each of the first five variants adds to the one before.

Departures:
- The six are `train` people who log doses, and have no fingersticks. Pre-training uses the other `train` people, many
  of whom log no doses, and not Tidepool's 15 million readings.
- One model forecasts to 60 minutes and is scored at 30 and 60. The paper fits one for each.
- Gaps of up to 21 minutes in the input are interpolated, and only longer ones are marked as missing.
- The loss weights are not searched. Neither backcasting every variable nor the extra losses on plain N-BEATS is tried.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from glucose.grid import GridSpec
from training.errors import TrainingError
from training.experiments.claims import Below
from training.experiments.cohorts import fingerprint, in_split, name_of, pretraining_history, recent_weeks, with_doses
from training.experiments.findings import Figures, Findings, Paper, Results
from training.experiments.parts import FITTING, TEST, VALIDATION, Parts, by_time
from training.experiments.study import Study
from training.experiments.trials import build, fit, score
from training.experiments.yardsticks import region_columns, trivial_scores
from training.methods.base import Method
from training.methods.residual import AUTHORS_OPTIONS, SWITCHES, WINDOW_STEPS, Residual
from training.people import Person
from training.samples import build_samples
from training.settings import Settings
from training.weights import dump_weights, load_weights

_HORIZONS = (30, 60)
_PEOPLE = 6
_GRID = GridSpec(steps=max(WINDOW_STEPS))
_BLOCKS = ((0.64, FITTING), (0.16, VALIDATION), (0.2, TEST))
_PRETRAINING_BLOCKS = ((0.9, FITTING), (0.1, VALIDATION))
_COMPACT_OPTIONS = {"residual.members": 2}
_COMPACT_PERSONAL_OPTIONS = _COMPACT_OPTIONS | {"residual.steps": 80}


class Variant(NamedTuple):
    switches: Sequence[str]
    pretrained: bool = False


_VARIANTS = {
    "N-BEATS": Variant(()),
    "+ LSTM blocks": Variant(["lstm_blocks"]),
    "+ variables": Variant(["lstm_blocks", "added_variables"]),
    "+ losses": Variant(SWITCHES),
    "+ pre-training": Variant(SWITCHES, pretrained=True),
    "N-BEATS with variables alone": Variant(["added_variables"]),
    "N-BEATS with pre-training alone": Variant((), pretrained=True),
    "+ variables, with the forecast loss alone": Variant(["lstm_blocks", "added_variables", "forecast_loss"]),
}

PAPER = Paper(
    "Residual ablation",
    columns={
        "rmse_30": "RMSE 30",
        "onset_rmse_30": "onset RMSE 30",
        "clarke_ab_30": "Clarke A+B 30 %",
        "mae_30": "MAE 30",
        "rmse_60": "RMSE 60",
        "mae_60": "MAE 60",
    }
    | region_columns(30),
    published={
        "N-BEATS": (21.2, 31.0, 97),
        "+ LSTM blocks": (20.1,),
        "+ variables": (18.94,),
        "+ losses": (18.87,),
        "+ pre-training": (18.22, 27.9, 99, 12.83, 31.66, 23.60),
        "N-BEATS with variables alone": (21.0,),
        "N-BEATS with pre-training alone": (19.8,),
        "+ variables, with the forecast loss alone": (18.82,),
    },
    claims={
        "The whole model beats N-BEATS at 30 minutes": [Below("rmse_30", ["+ pre-training"], ["N-BEATS"])],
        "LSTM blocks help": [Below("rmse_30", ["+ LSTM blocks"], ["N-BEATS"])],
        "The added variables help": [Below("rmse_30", ["+ variables"], ["+ LSTM blocks"])],
        "The extra losses help": [Below("rmse_30", ["+ losses"], ["+ variables"])],
        "Pre-training helps": [Below("rmse_30", ["+ pre-training"], ["+ losses"])],
        "It beats N-BEATS at the onset of lows and highs": [Below("onset_rmse_30", ["+ pre-training"], ["N-BEATS"])],
    },
)


def run(study: Study) -> Findings:
    study = study.with_authors_options(Residual.name, AUTHORS_OPTIONS)
    everyone = in_split(study, "train")
    scored = with_doses(everyone, study.people_count(_PEOPLE))
    others = [person for person in everyone if person not in scored]
    if not others:
        raise TrainingError(f"nobody is left to pre-train on: give --people a number under {len(everyone)}")
    ablation = _Ablation(study, scored, others)
    data = fingerprint(scored), fingerprint(others)
    by_model = {
        name: study.kept(f"residual, {name}", (data, ablation.settings(variant)), partial(ablation.scores, variant))
        for name, variant in _VARIANTS.items()
    }
    trivial = study.kept("residual, trivial", (data, study.settings), ablation.trivial)
    people = {
        name_of(study, person): {model: scores[place] for model, scores in by_model.items()} | trivial[place]
        for place, person in enumerate(scored)
    }
    return {"real people": people}


@dataclass
class _Ablation:
    study: Study
    scored: Sequence[Person]
    others: Sequence[Person]

    def settings(self, variant: Variant) -> tuple[Settings, Settings]:
        """For the shared stages, and for the personal one."""
        switches = {f"residual.{switch}": switch in variant.switches for switch in SWITCHES}
        shared, personal = (self.study.settings_for(_GRID, o) for o in (_COMPACT_OPTIONS, _COMPACT_PERSONAL_OPTIONS))
        return replace(shared, options=shared.options | switches), replace(
            personal, options=personal.options | switches
        )

    def scores(self, variant: Variant) -> list[Figures]:
        shared_settings, personal_settings = self.settings(variant)
        shared = build(Residual.name, shared_settings, max(_HORIZONS))
        if variant.pretrained:
            depends_on = fingerprint(self.others), shared_settings
            weights = self.study.kept_bytes("residual, pre-training", depends_on, partial(self._pretrain, shared))
            load_weights(weights, "method", shared)
        fit(shared, self._parts, fine_tune=variant.pretrained)
        figures = []
        for own in map(self._parts.of_person, range(len(self.scored))):
            personal = build(Residual.name, personal_settings, max(_HORIZONS))
            personal.load_state_dict(shared.state_dict())
            figures.append(score(fit(personal, own, fine_tune=True), own.test, _HORIZONS))
        return figures

    def trivial(self) -> list[Results]:
        return [
            trivial_scores(score, self._parts.of_person(place).test, _HORIZONS) for place in range(len(self.scored))
        ]

    @cached_property
    def _parts(self) -> Parts:
        histories = [recent_weeks(self.study, person) for person in self.scored]
        samples = build_samples(histories, Residual.input_names, self.study.settings_for(_GRID), augment=False)
        return by_time(samples, _BLOCKS, max(_HORIZONS))

    def _pretrain(self, method: Method) -> bytes:
        histories = [pretraining_history(self.study, person) for person in self.others]
        samples = build_samples(histories, Residual.input_names, method.settings, augment=False)
        return dump_weights(method=fit(method, by_time(samples, _PRETRAINING_BLOCKS, max(_HORIZONS))))
