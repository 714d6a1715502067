"""Three networks, moved from one population to another by fine-tuning, and the CRNN by domain adaptation too.

Gómez, "Thesis on Neural Networks and Transfer-Learning for Blood Glucose Forecasting", 2021, tables 4.4, 4.5, 4.8 and
4.9, on its Tsalikian people. Our copy of table 4.4 is unreadable at 60 minutes.

The thesis scores every step up to a horizon, not the last alone. It does not say so, but its Clarke shares are whole
counts out of its 5,786 test windows times 6, 12 and 18 steps.

Departures:
- The thesis moves between groups with type 1 diabetes. Our target is the `transfer` split, which mostly has none.
- Windows with gaps are kept, where the thesis uses only unbroken stretches and drops repeated windows.
- One model forecasts to 90 minutes, where it fits one for each horizon. Glucose is on a fixed scale, not standardised.
- It names no activation for `small_ffnn`, and no strength for gradient reversal. We use ELU and 0.1.
- The `target only` rows are ours.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np

from glucose.grid import GridSpec
from glucose.history import History
from training.errors import TrainingError
from training.experiments.claims import Below
from training.experiments.cohorts import fingerprint, in_split, name_of, pretraining_history
from training.experiments.findings import Figures, Findings, Paper, Results
from training.experiments.parts import FITTING, TEST, VALIDATION, Parts, by_person, by_time
from training.experiments.study import Study
from training.experiments.trials import build, fit, score_trajectory
from training.experiments.yardsticks import region_columns, trivial_scores
from training.methods.base import Method
from training.methods.crnn import Crnn
from training.methods.glucose_only import WINDOW_STEPS, GlucoseOnlyModel
from training.people import Person
from training.samples import Samples, build_samples
from training.settings import Settings
from training.split import Split
from training.weights import dump_weights, load_weights

_HORIZONS = (30, 60, 90)
_NETWORKS = ("small_ffnn", "crnn", "seq2seq")
_GRID = GridSpec(steps=WINDOW_STEPS)
_SOURCE_BLOCKS = ((0.9, FITTING), (0.1, VALIDATION))
_TESTED_SHARE = 0.3
_VALIDATING_SHARE = 0.1
_MIN_TARGET_PEOPLE = 3

PAPER = Paper(
    "Transfer",
    columns={f"rmse_to_{minutes}": f"RMSE to {minutes}" for minutes in _HORIZONS}
    | {"mae_to_30": "MAE to 30", "clarke_a_to_60": "Clarke A to 60 %"}
    | {"rmse_30": "RMSE at 30", "rmse_90": "RMSE at 90"}
    | region_columns(30),
    published={
        "small_ffnn, source only": (18.37, None, 31.87, 12.91, 75.47),
        "small_ffnn, inductive": (17.07, None, 30.74, 11.95, 77.94),
        "crnn, source only": (17.97, 26.77, 34.80, 12.80, 76.05),
        "crnn, inductive": (17.25, 25.64, 32.55, 12.03, 78.28),
        "crnn, domain adaptation": (17.67, 26.45, 31.57, 12.45, 76.71),
        "seq2seq, source only": (17.70, None, 31.76, 12.31, 76.98),
        "seq2seq, inductive": (16.94, None, 31.62, 11.75, 78.18),
    },
    claims={
        "Inductive transfer lowers every network's RMSE at 30 and 90 minutes": [
            Below(f"rmse_to_{minutes}", [f"{name}, inductive"], [f"{name}, source only"])
            for name in _NETWORKS
            for minutes in (30, 90)
        ],
        "Domain adaptation lowers the CRNN's RMSE at every horizon": [
            Below(f"rmse_to_{minutes}", ["crnn, domain adaptation"], ["crnn, source only"]) for minutes in _HORIZONS
        ],
        "Inductive transfer beats domain adaptation at 30 and 60 minutes": [
            Below(f"rmse_to_{minutes}", ["crnn, inductive"], ["crnn, domain adaptation"]) for minutes in (30, 60)
        ],
        "After transfer, seq2seq is best at 30 minutes": [
            Below("rmse_to_30", ["seq2seq, inductive"], ["small_ffnn, inductive", "crnn, inductive"])
        ],
    },
)


def run(study: Study) -> Findings:
    source, target = in_split(study, "train"), in_split(study, "transfer")
    target = target[: max(study.people_count(len(target)), _MIN_TARGET_PEOPLE)]
    if len(target) < _MIN_TARGET_PEOPLE:
        raise TrainingError(f"the `transfer` split needs {_MIN_TARGET_PEOPLE} people: to fit, to validate and to test")
    move = _Move(study, study.settings_for(_GRID), source, target)
    trials: dict[str, Callable[[], Method]] = {}
    for name in _NETWORKS:
        trials[f"{name}, source only"] = partial(move.from_source, name)
        trials[f"{name}, target only"] = partial(move.from_target, name)
        trials[f"{name}, inductive"] = partial(move.inductive, name)
        if name == Crnn.name:
            trials[f"{name}, domain adaptation"] = move.adapted
    depends_on = move.settings, fingerprint(source), fingerprint(target)
    by_model = {
        model: study.kept(f"transfer, {model}", depends_on, partial(move.scores, trial))
        for model, trial in trials.items()
    }
    trivial = study.kept("transfer, trivial", depends_on, move.trivial)
    people = {
        name_of(study, target[person]): {model: scores[place] for model, scores in by_model.items()} | trivial[place]
        for place, person in enumerate(move.tested)
    }
    return {"target people": people}


@dataclass
class _Move:
    study: Study
    settings: Settings
    source: Sequence[Person]
    target: Sequence[Person]

    @cached_property
    def roles(self) -> list[int]:
        """As in the thesis, whole people are drawn for the test."""
        count = len(self.target)
        tested, validating = (max(round(share * count), 1) for share in (_TESTED_SHARE, _VALIDATING_SHARE))
        roles = [TEST] * tested + [VALIDATION] * validating + [FITTING] * (count - tested - validating)
        return np.random.default_rng(self.settings.seed).permutation(roles).tolist()

    @property
    def tested(self) -> list[int]:
        return [person for person, role in enumerate(self.roles) if role == TEST]

    def from_source(self, name: str) -> Method:
        method = build(name, self.settings, max(_HORIZONS))
        weights = self.study.kept_bytes(
            f"transfer, pre-training {name}",
            (self.settings, fingerprint(self.source)),
            lambda: dump_weights(method=fit(method, self._source_parts)),
        )
        load_weights(weights, "method", method)
        return method

    def from_target(self, name: str) -> Method:
        return fit(build(name, self.settings, max(_HORIZONS)), self._target_parts)

    def inductive(self, name: str) -> Method:
        return fit(self.from_source(name), self._target_parts, fine_tune=True)

    def adapted(self) -> Method:
        crnn = cast(Crnn, self.from_source(Crnn.name))
        crnn.source = Split(*self._source_parts)
        return fit(crnn, self._target_parts, fine_tune=True)

    def scores(self, trial: Callable[[], Method]) -> list[Figures]:
        method = trial()
        return [score_trajectory(method, test, _HORIZONS) for test in self._tests()]

    def trivial(self) -> list[Results]:
        return [trivial_scores(score_trajectory, test, _HORIZONS) for test in self._tests()]

    def _tests(self) -> list[Samples]:
        return [self._target_parts.of_person(person).test for person in self.tested]

    @cached_property
    def _source_parts(self) -> Parts:
        histories = [pretraining_history(self.study, person) for person in self.source]
        return by_time(self._samples(histories), _SOURCE_BLOCKS, max(_HORIZONS))

    @cached_property
    def _target_parts(self) -> Parts:
        return by_person(self._samples([person.history for person in self.target]), self.roles, max(_HORIZONS))

    def _samples(self, histories: Sequence[History]) -> Samples:
        return build_samples(histories, GlucoseOnlyModel.input_names, self.settings, augment=False)
