"""Six personal models at 30 minutes, under nested cross-validation.

De Bois, El Yacoubi and Ammi, "Study of Short-Term Personalized Glucose Predictive Models on Type-1 Diabetic Children",
2019, table I.

Departures, besides those that each method's file gives:
- `ffnn` and `lstm` start from random weights, and not from a model of one child.
- When compact, `lstm` takes 600 steps with no recurrent dropout, and `gp_rbf` and `svr` learn from 2,000 origins.
- An origin whose truth lies in another part of the split is dropped.
"""

from dataclasses import replace
from functools import cache, partial

from training.experiments.children import MINUTE_GRID, Child, child_names, sensors, with_authors_elm
from training.experiments.claims import Below
from training.experiments.findings import Figures, Findings, Paper, Results, mean_results
from training.experiments.parts import NESTED_FOLDS, Parts, cross_validation_fold
from training.experiments.study import Study
from training.experiments.trials import build, fit, score
from training.experiments.yardsticks import REGIONS, trivial_scores
from training.settings import Settings

_HORIZON = 30
_ELM_PENALTY = 100.0
_COMPACT_OPTIONS = {"lstm.steps": 600}

PAPER = Paper(
    "Six models at 30 minutes",
    columns={"rmse_30": "RMSE"}
    | {f"{region}_{label}_30": f"{region} {label.upper()} %" for region in REGIONS for label in ("ap", "ep")}
    | {"worst_ep_30": "worst region's EP %"},
    published={
        "elm": (11.24, 96.01, 3.85, 92.95, 1.01, 75.95, 5.47),
        "gp_rbf": (7.84, 94.82, 5.11, 97.15, 0.12, 97.53, 0.51),
        "lstm": (7.08, 99.01, 0.87, 97.46, 0.09, 97.79, 0.42),
        "svr": (5.92, 99.22, 0.74, 97.29, 0.09, 97.99, 0.29),
        "ffnn": (5.43, 99.09, 0.81, 95.29, 0.40, 88.60, 2.08),
        "gp_dp": (5.16, 99.37, 0.61, 96.87, 0.27, 95.63, 1.03),
    },
    claims={
        "GP-DP has the lowest RMSE": [Below("rmse_30", ["gp_dp"], ["elm", "gp_rbf", "lstm", "svr", "ffnn"])],
        "ELM has the highest RMSE": [Below("rmse_30", ["gp_rbf", "lstm", "svr", "ffnn", "gp_dp"], ["elm"])],
        "FFNN beats LSTM in RMSE, yet has more EP when glucose is high": [
            Below("rmse_30", ["ffnn"], ["lstm"]),
            Below("hyper_ep_30", ["lstm"], ["ffnn"]),
        ],
        "LSTM, SVR and GP-DP have the fewest EP in their worst region": [
            Below("worst_ep_30", ["lstm", "svr", "gp_dp"], ["elm", "gp_rbf", "ffnn"])
        ],
    },
    highest_of={"worst_ep_30": [f"{region}_ep_30" for region in REGIONS]},
)


def run(study: Study) -> Findings:
    study = with_authors_elm(study, _ELM_PENALTY)
    findings: Findings = {data: {} for data in sensors(study)}
    for place, name in enumerate(child_names(study)):
        for data, noise in sensors(study).items():
            child = Child(study, name, noise)
            folds = [_compare(child, data, place, fold) for fold in range(study.fold_count(NESTED_FOLDS))]
            findings[data][name] = mean_results(folds)
    return findings


def _compare(child: Child, data: str, place: int, fold: int) -> Results:
    """Each model is kept apart, so that a change in its options fits no other again."""
    shared = child.study.settings_for(MINUTE_GRID, _COMPACT_OPTIONS)
    label = f"six models, {data}, {child.name}, fold {fold + 1}"

    @cache
    def parts() -> Parts:
        return cross_validation_fold(child.samples, fold, place, _HORIZON)

    def trial(model: str, settings: Settings) -> Figures:
        return score(fit(build(model, settings, _HORIZON), parts()), parts().test, [_HORIZON])

    results = {}
    for model in PAPER.published:
        options = {key: value for key, value in sorted(shared.options.items()) if key.startswith(f"{model}.")}
        own = replace(shared, options=options)
        results[model] = child.study.kept(f"{label}, {model}", own, partial(trial, model, own))
    return results | child.study.kept(
        f"{label}, trivial", replace(shared, options={}), lambda: trivial_scores(score, parts().test, [_HORIZON])
    )
