import json
import math

import numpy as np
import pytest
import torch

from glucose.grid import GridSpec
from glucose.metrics.intervals import Shares, interval
from tests.training.learnable import learnable_history, write_learnable
from training.cli import main
from training.experiments import fusion, residual, six_models, transfer
from training.experiments.children import MINUTE_GRID
from training.experiments.claims import Below, holds
from training.experiments.findings import Paper
from training.experiments.parts import NESTED_FOLDS, cross_validation_fold
from training.experiments.recorded import Recorded, recorded_table
from training.experiments.trials import build, fit, score, score_trajectory
from training.experiments.yardsticks import trivial_scores
from training.methods.last_hour import LastHourModel
from training.samples import Samples, build_samples
from training.settings import Settings

QUICK = Settings(quick=True)
INPUTS = (*LastHourModel.input_names, "observed")


@pytest.fixture(scope="module")
def samples():
    return build_samples([learnable_history(3)], INPUTS, QUICK, augment=False)


@pytest.fixture(scope="module")
def cohorts(tmp_path_factory):
    """Reading the `test` person would fail, since they have no file."""
    folder = tmp_path_factory.mktemp("cohorts")
    splits = ["train"] * 2 + ["transfer"] * 3
    for seed, split in enumerate(splits):
        write_learnable(folder / f"p{seed}.csv", days=3, seed=seed, level=150 if split == "train" else 110)
    rows = [f"p{seed}.csv,{split}" for seed, split in enumerate([*splits, "test"])]
    (folder / "people.csv").write_text("\n".join(["file,split", *rows]))
    return str(folder)


@pytest.mark.parametrize("experiment", [six_models, fusion, residual, transfer])
def test_every_claim_holds_on_its_papers_own_table(experiment):
    for text, claim in experiment.PAPER.claims.items():
        assert holds(claim, experiment.PAPER.published_results()) is True, text


def people_with(**by_model):
    rows = zip(*by_model.values(), strict=True)
    return {
        str(place): {model: {"rmse": one} for model, one in zip(by_model, row, strict=True)}
        for place, row in enumerate(rows)
    }


# People differ far more than the models do, so only a paired interval can tell the models apart.
OLD = np.array([10.0, 20, 30, 40, 50, 60])
GAINS = np.array([1, 1.2, 0.8, 1.1, 0.9, 1])
MIXED = np.array([5, -3, 4, -2, 3, -1])


@pytest.mark.parametrize(
    ("over_old", "over_other", "verdict", "rival"),
    [
        (GAINS, 2 * GAINS, "held", "old"),
        (GAINS, MIXED, "open", "other"),
        (GAINS, -MIXED, "open", "other"),
        (-GAINS / 10, -MIXED, "failed", "old"),
        (GAINS, 0 * GAINS, "open", "other"),
        (GAINS, [1, 1, 1, 1, math.nan, math.nan], "open", "other"),
        (GAINS, GAINS * math.nan, "open", "other"),
    ],
)
def test_a_claim_holds_or_fails_only_where_paired_intervals_say_so(over_old, over_other, verdict, rival):
    paper = Paper("Trial", {"rmse": "RMSE"}, {}, {"New is best": [Below("rmse", ["new"], ["old", "other"])]})
    people = people_with(new=OLD, old=OLD + over_old, other=OLD + over_other)
    _, (_, comparison, _, _, found) = paper.tables({"a": people})[-1].rows
    assert (found, comparison) == (verdict, f"RMSE: [{rival}] less [new]")


def test_the_tables_give_means_beside_the_published_and_each_interval():
    paper = Paper("Trial", {"rmse": "RMSE"}, {"new": (1.5,)}, {"New is better": [Below("rmse", ["new"], ["old"])]})
    means, _, comparisons, _ = paper.tables(
        {"a": people_with(new=OLD, old=OLD + GAINS), "b": people_with(new=[1], old=[3])}
    )
    assert means.rows == [["new", "35.00 (1.5)"], ["old", "36.00"]]
    _, low, high, _ = interval(Shares.averaged(GAINS.tolist()))
    assert [row[1:] for row in comparisons.rows[1::2]] == [
        [f"1.00 ({low:.2f} to {high:.2f})", "6", "held"],
        ["2.00 (under 5 people)", "1", "open"],
    ]


def test_the_authors_protocol_tests_every_quarter_with_their_elm_on_full_portions(tmp_path, monkeypatch):
    trials = []

    def note_elm(method, parts):
        if method.name == "elm":
            trials.append((method.is_authors, method.penalty, len(method.bias), int(parts.test.rows[0])))
            assert parts.test.table["carbs_g"].max() > 70
        return method

    monkeypatch.setattr(six_models, "fit", note_elm)
    monkeypatch.setattr(six_models, "score", lambda *_: dict.fromkeys(six_models.PAPER.columns, 1.0))
    command = ["reproduce", "six-models", "--quick", "--people", "1", "--protocol", "authors", "--out", str(tmp_path)]
    assert main([*command, "--set", "elm.units=50"]) == 0
    assert {trial[:3] for trial in trials} == {(True, 100, 50)}
    assert len({trial[3] for trial in trials}) == 4
    assert list(json.loads((tmp_path / "six-models.json").read_text())) == ["children on full portions"]


def test_the_worst_region_is_chosen_after_the_mean_as_in_a_published_table():
    columns = {"low": "low", "high": "high", "worst": "worst"}
    paper = Paper("Trial", columns, {"new": (2, 1)}, {}, highest_of={"worst": ["low", "high"]})
    figures = [(8, 0), (0, 6), (math.nan, 0)]
    people = {str(place): {"new": {"low": low, "high": high}} for place, (low, high) in enumerate(figures)}
    assert paper.tables({"a": people})[0].rows == [["new", "4.00 (2)", "2.00 (1)", "4.00 (2)"]]


def test_the_folds_are_all_the_permutations_and_share_no_truth(samples):
    folds = [cross_validation_fold(samples, fold, 0, 120) for fold in range(NESTED_FOLDS)]
    assert len({(int(parts.validation.rows[0]), int(parts.test.rows[0])) for parts in folds}) == NESTED_FOLDS
    for parts in folds:
        truths = [set((part["origin_s"][:, None] + 300 * torch.arange(25)).flatten().tolist()) for part in parts]
        assert len(set.union(*truths)) == sum(map(len, truths))
        assert len(parts.fitting) > 1.7 * len(parts.test)


def test_persistence_scores_what_the_wave_says(samples):
    # A wave of 60 mg/dL and 310 minutes, less itself 30 minutes earlier, is a wave of this amplitude.
    amplitude = 2 * 60 * math.sin(math.pi * 30 / 310)
    figures = score(build("persistence", QUICK, 60), samples, [30])
    assert figures["rmse_30"] == pytest.approx(amplitude / 2**0.5, rel=0.02)
    assert figures["drmse_30"] == pytest.approx(amplitude * 2 * math.pi / 310 / 2**0.5, rel=0.1)


def test_damped_looks_back_past_the_tested_quarter_but_not_ahead_or_at_anyone_else():
    histories = [learnable_history(3, seed=1), learnable_history(3, seed=2)]
    both = build_samples(histories, INPUTS, QUICK, augment=False)
    test = cross_validation_fold(both, 2, 0, 30).of_person(1).test
    times_s, mg_dl = histories[1].sensor_series()
    expected = [
        (mg_dl[times_s <= now_s][-1] + mg_dl[times_s <= now_s].mean()) / 2 for now_s in test["origin_s"].tolist()
    ]
    rmse = np.sqrt(np.mean((test.truth([30])[:, 0].numpy() - expected) ** 2))
    assert trivial_scores(score, test, [30])["damped"]["rmse_30"] == pytest.approx(rmse, rel=1e-5)


def test_a_trajectory_is_scored_on_every_step_up_to_the_horizon(samples):
    persistence = build("persistence", QUICK, 60)
    squares = [score(persistence, samples, [minutes])[f"rmse_{minutes}"] ** 2 for minutes in range(5, 31, 5)]
    pooled = score_trajectory(persistence, samples, [30])["rmse_to_30"]
    assert pooled == pytest.approx(math.sqrt(sum(squares) / 6), rel=0.01)


@pytest.mark.parametrize("name", ["dcp", "acp", "awa"])
def test_looking_up_base_forecasts_equals_recomputing_them(name):
    history, options = learnable_history(1, interval_minutes=1), {f"{name}.bases": "gp_dp,elm"}
    short, recomputing, recorded = (
        Settings(quick=True, options=options, grid=grid) for grid in (MINUTE_GRID, GridSpec(60, 159), GridSpec(60, 100))
    )
    by_hour, by_window = (build_samples([history], INPUTS, one, augment=False) for one in (short, recomputing))
    parts = cross_validation_fold(by_hour, 0, 3, 30)
    bases = {base: fit(build(base, short, 30), parts) for base in ("gp_dp", "elm")}
    table = recorded_table(by_hour, bases, recorded.grid.steps)
    looking_up = build(name, recorded, 30, {base: Recorded(recorded, base) for base in bases})
    fit(looking_up, type(parts)(*(Samples(table, part.rows) for part in parts)))
    whole = build(name, recomputing, 30, bases)
    whole.load_state_dict(looking_up.state_dict())
    got, expected = (
        looking_up.predict(Samples(table, parts.test.rows)),
        whole.predict(Samples(by_window.table, parts.test.rows)),
    )
    assert got.value.std() > 20
    torch.testing.assert_close(got.value, expected.value, atol=0.05, rtol=0)


@pytest.mark.parametrize(
    ("paper", "experiment", "flags", "tables"),
    [
        ("six-models", six_models, [], 2),
        ("fusion", fusion, [], 3),
        (
            "residual",
            residual,
            ["--protocol", "authors", "--set", "residual.members=1", "--set", "residual.steps=8"],
            1,
        ),
        ("transfer", transfer, [], 1),
    ],
)
def test_a_paper_is_reproduced_and_a_rerun_fits_nothing(
    paper, experiment, flags, tables, cohorts, tmp_path, capsys, monkeypatch
):
    data = [] if paper == "six-models" else ["--cohorts", cohorts]
    command = ["reproduce", paper, "--quick", "--people", "1", "--out", str(tmp_path), *data, *flags]
    assert main(command) == 0
    printed = capsys.readouterr().out
    findings = json.loads((tmp_path / f"{paper}.json").read_text())
    assert len(findings) == tables
    assert all(f"{region} EP" in printed for region in ("hypo", "eu", "hyper"))
    figure = next(iter(experiment.PAPER.columns))
    for (results,) in (people.values() for people in findings.values()):
        assert results.keys() >= {*experiment.PAPER.published, "persistence", "damped"}
        assert min(figures[figure] for figures in results.values()) < results["persistence"][figure]
        for model, published in experiment.PAPER.published.items():
            assert f"{results[model][figure]:.2f} ({published[0]:g})" in printed
    monkeypatch.setattr(experiment, "fit", lambda *_, **__: pytest.fail("fitted again"))
    assert main(command) == 0
    assert capsys.readouterr().out == printed
    with pytest.raises(pytest.fail.Exception, match="fitted again"):
        main([*command, "--seed", "1"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["residual"], "name their folder with --cohorts"),
        (["six-models", "--folds", "13"], "at most 12"),
        (["six-models", "--set", "lstm.colour=1"], "unknown option"),
        (["residual", "--cohorts", "{cohorts}", "--people", "2"], "nobody is left to pre-train on"),
        (["transfer", "--cohorts", "{empty}"], "found no histories"),
    ],
)
def test_a_mistake_names_its_cause(cohorts, tmp_path, capsys, arguments, cause):
    filled = [argument.format(cohorts=cohorts, empty=tmp_path) for argument in arguments]
    assert main(["reproduce", *filled, "--out", str(tmp_path / "out")]) == 1
    assert cause in capsys.readouterr().err
