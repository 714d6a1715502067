"""Replay people's histories through a bundle's methods, beside the yardsticks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from glucose.clock import DAY_S
from glucose.history import History
from glucose.metrics.chances import ReliabilityBin, reliability
from glucose.notice import Notice
from models.bundle import Bundle
from models.horizons import HORIZONS_MINUTES
from models.provenance import days_trained_on
from models.scoring import TRIVIAL, Replay, ar2, replay
from models.scoring.figures import MIN_POINTS, Document
from models.scoring.replays import on_common_origins, pool_cases
from training.errors import TrainingError
from training.predictions import Predictions, PredictionsError
from training.reports.comparisons import Difference, Estimate, differences, estimates
from training.reports.research_scores import ResearchScores, research_scores

YARDSTICKS = TRIVIAL | {"ar2": ar2}
ALL_METHODS = "all"


class MethodReport(Document):
    overall: ResearchScores
    people: dict[str, ResearchScores]
    ep_reliability: dict[int, list[ReliabilityBin]]
    """By horizon in minutes: bins of (cases, mean chance stated, share that happened)."""
    low_reliability: dict[int, list[ReliabilityBin]]
    intervals: list[Estimate]


class Problem(Document):
    person: str
    code: str
    detail: str


class Report(Document):
    bundle_id: str
    unit: str = "mg/dL"
    warnings: list[Problem]
    methods: dict[str, MethodReport]
    """The files of predictions, the bundle's methods in the order asked for, and then the yardsticks."""
    on_common_origins: bool
    """Whether `methods` too are scored only where all answered, as they are beside predictions."""
    differences: list[Difference]


@dataclass(frozen=True)
class Evaluation:
    report: Report
    histories: Mapping[str, History]
    replays: dict[str, list[Replay]]
    """For each method but the yardsticks, in the order of `histories`."""


def choose_methods(bundle: Bundle, names: Sequence[str] | None) -> list[str]:
    """The methods to run. A yardstick that the bundle lacks is no mistake, since it is scored anyway."""
    default = bundle.manifest.default_method
    if names and ALL_METHODS in names:
        return list(dict.fromkeys([default, *bundle.forecasters]))
    for name in names or ():
        if name not in bundle.forecasters and name not in YARDSTICKS:
            raise TrainingError(f"the bundle has no method {name!r}: choose from {', '.join(bundle.forecasters)}")
    return [name for name in dict.fromkeys(names or ()) if name in bundle.forecasters] or [default]


def replay_methods(bundle: Bundle, methods: Sequence[str], histories: Sequence[History]) -> dict[str, list[Replay]]:
    """Each method alone, with no fallback, so that every score is that method's own."""
    return {
        method: [
            replay(history, (bundle.forecasters[method],))
            for history in tqdm(histories, method, unit="person", leave=False, disable=None)
        ]
        for method in methods
    }


def evaluate(
    bundle: Bundle, methods: Sequence[str], histories: Mapping[str, History], predictions: Sequence[Path] = ()
) -> Evaluation:
    """Each file of predictions is a method, named after the file."""
    replays: dict[str, list[Replay]] = {}
    problems = []
    for path in predictions:
        if (name := path.name.partition(".")[0]) in (*replays, *methods, *YARDSTICKS):
            raise TrainingError(f"{path}: another method is called {name} too: rename the file")
        replays[name], found = _replays_of(path, histories)
        problems += found
    replays |= replay_methods(bundle, methods, list(histories.values()))
    first = replays[methods[0]]
    if not any(map(_has_score, first)):
        cause = "it failed on them" if any(_is_unanswered(own) for own in first) else "they are too short or too sparse"
        raise TrainingError(
            f"nothing to score for {methods[0]} in these files: {cause}. "
            f"Scoring needs {MIN_POINTS} readings with an unbroken hour before them and a reading 30 minutes later"
        )
    scored = replays | {name: [*map(rival, first)] for name, rival in YARDSTICKS.items() if name not in replays}
    scored = on_common_origins(scored) if predictions else scored
    for (person, history), own in zip(histories.items(), first, strict=True):
        problems += [Problem(person=person, **notice._asdict()) for notice in _problems(bundle, history, own)]
    report = Report(
        bundle_id=bundle.id,
        warnings=problems,
        methods={name: _method_report(list(histories), own) for name, own in scored.items()},
        on_common_origins=bool(predictions),
        differences=differences(scored),
    )
    return Evaluation(report, histories, {name: scored[name] for name in replays})


def _replays_of(path: Path, histories: Mapping[str, History]) -> tuple[list[Replay], list[Problem]]:
    try:
        replays, notices = Predictions.from_file(path).line_up(histories)
    except PredictionsError as error:
        raise TrainingError(f"{path}: {error}") from None
    problems = [Problem(person=path.name, **notice._asdict()) for notice in notices]
    for person, own in zip(histories, replays, strict=True):
        if not own.answered.any():
            detail = f"{path.name} answers none of their origins, so at its horizons no method is scored on them"
            problems.append(Problem(person=person, code="no_predictions", detail=detail))
    if not any(own.answered.any() for own in replays):
        raise TrainingError(f"{path}: no prediction has a value and an unbroken hour of readings before its origin")
    return replays, problems


def _has_score(own: Replay) -> bool:
    return len(own.points(HORIZONS_MINUTES[0]).rows) >= MIN_POINTS


def _is_unanswered(own: Replay) -> bool:
    return bool(own.is_origin.any() and not own.answered.any())


def _problems(bundle: Bundle, history: History, own: Replay) -> list[Notice]:
    found = []
    if seen := days_trained_on(bundle.manifest, history):
        days = len(np.unique(own.outcomes.times_s // DAY_S))
        detail = f"{len(seen)} of its {days} days are in the bundle's training data, so its scores look too good"
        found.append(Notice("training_overlap", detail))
    if not _has_score(own):
        found.append(Notice("too_little_data", "too few forecasts have a reading to compare with to give it a score"))
    return found


def _method_report(people: Sequence[str], replays: Sequence[Replay]) -> MethodReport:
    each = [research_scores([own]) for own in replays]
    return MethodReport(
        overall=each[0] if len(each) == 1 else research_scores(replays),
        people=dict(zip(people, each, strict=True)),
        ep_reliability={m: reliability(pool_cases([own.ep_cases(m) for own in replays])) for m in HORIZONS_MINUTES},
        low_reliability={m: reliability(pool_cases([own.low_cases(m) for own in replays])) for m in HORIZONS_MINUTES},
        intervals=estimates(replays),
    )
