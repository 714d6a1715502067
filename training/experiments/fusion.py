"""Three personal base models and four ways to fuse them, at 120 minutes, under 4-fold cross-validation.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, table I. `dcp_mse` is its DCP 1, and `dcp` its DCP 2.

Departures, besides those of the base models in `six_models`:
- The fusion networks learn on the days that fitted their bases, and stop early on the tuning quarter. They read the
  newest forecasts and the changes between forecasts, and `acp` corrects the mean of the bases.
- Gamma, sigma and AWA's forgetting factor are the published ones, with no search. AWA remembers five hours.
- dRMSE is in mg/dL/min. The paper gives another unit, which does not fit its formula.
- The table of real people is ours. A step there is 5 minutes, and not 1.
"""

from collections.abc import Callable, Mapping
from functools import partial

from glucose.grid import GridSpec
from models.inputs import SERVED_GRID
from training.experiments.children import MINUTE_GRID, Child, child_names, sensors, with_authors_elm
from training.experiments.claims import Below
from training.experiments.cohorts import fingerprint, in_split, name_of, recent_weeks, with_doses
from training.experiments.findings import Findings, Paper, Results, mean_results
from training.experiments.parts import QUARTERS, Parts, cross_validation_fold
from training.experiments.recorded import Recorded, recorded_table
from training.experiments.study import Study
from training.experiments.trials import build, fit, score
from training.experiments.yardsticks import region_columns, trivial_scores
from training.methods.base import Method
from training.methods.catalogue import METHODS
from training.methods.last_hour import LastHourModel
from training.people import Person
from training.samples import Samples, build_samples
from training.settings import Settings

_HORIZON = 120
_BASES = ("gp_dp", "elm", "ffnn")
_FUSIONS = ("acp", "awa", "dcp_mse", "dcp")
_PEOPLE = 10
_ELM_PENALTY = 10.0
_COMPACT_OPTIONS = {f"{name}.steps": 1000 for name in ("acp", "dcp_mse", "dcp")}
_FUSION_MINUTE_GRID = GridSpec(step_s=60, steps=SERVED_GRID.steps * SERVED_GRID.step_s // 60)

PAPER = Paper(
    "Fusion at 120 minutes",
    columns={"rmse_120": "RMSE", "drmse_120": "dRMSE", "ap_120": "AP %", "be_120": "BE %", "ep_120": "EP %"}
    | region_columns(_HORIZON),
    published={
        "gp_dp": (48.47, 5.12, 68.31, 19.94, 11.75),
        "elm": (42.30, 8.76, 73.62, 20.32, 6.05),
        "ffnn": (37.79, 7.64, 73.99, 21.06, 4.95),
        "acp": (36.14, 3.50, 78.10, 16.83, 5.07),
        "awa": (37.51, 5.29, 76.92, 17.61, 5.46),
        "dcp_mse": (52.68, 1.32, 84.52, 7.55, 7.93),
        "dcp": (49.37, 1.33, 85.53, 7.54, 6.94),
    },
    claims={
        "DCP has more AP than the bases, ACP and AWA": [Below("ap_120", [*_BASES, "acp", "awa"], ["dcp"])],
        "DCP has a lower dRMSE than those": [Below("drmse_120", ["dcp"], [*_BASES, "acp", "awa"])],
        "DCP pays for it with a higher RMSE than ACP and AWA": [Below("rmse_120", ["acp", "awa"], ["dcp"])],
        "Every fusion has more AP than every base": [Below("ap_120", _BASES, _FUSIONS)],
        "The biased loss lowers DCP's RMSE and raises its AP": [
            Below("rmse_120", ["dcp"], ["dcp_mse"]),
            Below("ap_120", ["dcp_mse"], ["dcp"]),
        ],
    },
)


def run(study: Study) -> Findings:
    study = with_authors_elm(study, _ELM_PENALTY)
    real_people = with_doses(in_split(study, "train"), study.people_count(_PEOPLE)) if study.cohorts else []
    settings = study.settings_for(SERVED_GRID, _COMPACT_OPTIONS)
    findings: Findings = {}

    def cross_validate(data: str, name: str, depends_on: object, compare: Callable[[int], Results]) -> None:
        folds = [
            study.kept(f"fusing, {data}, {name}, fold {fold + 1}", (settings, depends_on), partial(compare, fold))
            for fold in range(study.fold_count(QUARTERS))
        ]
        findings.setdefault(data, {})[name] = mean_results(folds)

    for place, name in enumerate(child_names(study)):
        for data, noise in sensors(study).items():
            cross_validate(data, name, place, partial(_compare_on_child, Child(study, name, noise), place))
    for place, person in enumerate(real_people):
        compare = partial(_compare_on_person, study, person, place)
        cross_validate("real people", name_of(study, person), (place, fingerprint([person])), compare)
    return findings


def _compare_on_child(child: Child, place: int, fold: int) -> Results:
    parts = cross_validation_fold(child.samples, fold, place, _HORIZON)
    bases = _fitted_bases(child.study.settings_for(MINUTE_GRID), parts)
    settings = child.study.settings_for(_FUSION_MINUTE_GRID, _COMPACT_OPTIONS)
    table = recorded_table(child.samples, bases, settings.grid.steps)
    recorded_parts = Parts(*(Samples(table, part.rows) for part in parts))
    return _scores(bases, parts) | _fuse({name: Recorded(settings, name) for name in bases}, settings, recorded_parts)


def _compare_on_person(study: Study, person: Person, place: int, fold: int) -> Results:
    settings, inputs = study.settings_for(SERVED_GRID, _COMPACT_OPTIONS), (*LastHourModel.input_names, "observed")
    samples = build_samples([recent_weeks(study, person)], inputs, settings, augment=False)
    parts = cross_validation_fold(samples, fold, place, _HORIZON)
    bases = _fitted_bases(settings, parts)
    return _scores(bases, parts) | _fuse(bases, settings, parts)


def _fitted_bases(settings: Settings, parts: Parts) -> dict[str, Method]:
    names = dict.fromkeys([*_BASES, *(base for name in _FUSIONS for base in METHODS[name].base_names(settings))])
    return {name: fit(build(name, settings, _HORIZON), parts) for name in names}


def _fuse(bases: Mapping[str, Method], settings: Settings, parts: Parts) -> Results:
    methods = {name: fit(build(name, settings, _HORIZON, bases), parts) for name in _FUSIONS}
    return _scores(methods, parts) | trivial_scores(score, parts.test, [_HORIZON])


def _scores(methods: Mapping[str, Method], parts: Parts) -> Results:
    return {name: score(method, parts.test, [_HORIZON]) for name, method in methods.items()}
