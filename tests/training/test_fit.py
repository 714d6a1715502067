import numpy as np
import pytest
import torch

from glucose.formats import write_history_csv
from glucose.metrics.cg_ega import Label, labels
from models.bundle import read_bundle, read_bundle_file
from models.graph import Graph
from tests.histories import UTC_CLOCK, lifelike, lifelike_history
from training.cli import main
from training.errors import TrainingError
from training.export import check_agreement, export_graph
from training.fit import fit_bundle
from training.methods.dcp import derivatives_biased_mse
from training.methods.gp_dp import GpDp
from training.methods.steady.clinical_loss import soft_errors
from training.samples import build_samples
from training.settings import Settings
from training.split import split_samples

QUICK = Settings(quick=True)


@pytest.fixture
def history_file(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text("".join(write_history_csv(lifelike(1, days=4), UTC_CLOCK)))
    return path


def test_the_same_seed_gives_the_same_bundle_and_another_does_not():
    first, again, other = (
        fit_bundle([lifelike_history(1, days=4)], ["ffnn"], Settings(quick=True, seed=seed)) for seed in (0, 0, 1)
    )
    assert first == again
    assert read_bundle(first).files != read_bundle(other).files


def test_fine_tuning_keeps_the_parents_method_and_training_record(history_file, tmp_path):
    parent, child = tmp_path / "parent.zip", tmp_path / "child.zip"
    assert main(["fit", str(history_file), "--quick", "--methods", "ffnn", "--out", str(parent)]) == 0
    assert main(["fit", str(history_file), "--quick", "--init", str(parent), "--out", str(child)]) == 0
    manifest = read_bundle_file(child).manifest
    assert (manifest.default_method, manifest.parent_id) == ("ffnn", read_bundle_file(parent).id)
    assert len(manifest.training) == 2


def test_a_rerun_takes_finished_methods_from_their_checkpoints(tmp_path, monkeypatch):
    histories = [lifelike_history(1, days=4)]
    first = fit_bundle(histories, ["gp_dp"], QUICK, checkpoints=tmp_path)
    monkeypatch.setattr(GpDp, "fit", lambda *_, **__: pytest.fail("fitted again"))
    assert fit_bundle(histories, ["gp_dp"], QUICK, checkpoints=tmp_path) == first


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--methods", "oracle"], "unknown method 'oracle'"),
        (["--set", "steady.colour=1"], "unknown option 'steady.colour'"),
        (["--set", "steady.steps=many"], "steady.steps takes a value like"),
        (["--init", "absent.zip"], "absent.zip"),
    ],
)
def test_a_mistake_gives_one_line_and_no_file(history_file, tmp_path, capsys, flags, cause):
    assert main(["fit", str(history_file), "--quick", "--out", str(tmp_path / "b.zip"), *flags]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "b.zip").exists()


def test_too_little_data_says_how_much_is_needed():
    with pytest.raises(TrainingError, match="about 2 days"):
        fit_bundle([lifelike_history(1, days=0.3)], ["steady"], QUICK)


@pytest.mark.parametrize("people", [1, 10])
def test_no_truth_that_fits_the_weights_lies_in_held_out_time(people):
    split = split_samples(build_samples([lifelike_history(seed, days=4) for seed in range(people)], [], QUICK))
    fitted = split.fitting["person"].unique().tolist()
    assert len(fitted) == (1 if people == 1 else 9)
    assert len(split.calibration["person"].unique()) == people
    for person in fitted:
        fitting, validation, calibration = (part["origin_s"][part["person"] == person] for part in split)
        assert fitting.max() + 7200 < validation.min()
        assert validation.max() + 7200 < calibration.min()


class Doubling(torch.nn.Module):
    factor = 2.0

    def forward(self, inputs):
        return (inputs["x"] * self.factor,)


def test_an_export_that_differs_from_torch_is_refused():
    module, examples = Doubling(), {"x": torch.ones(257, 3)}
    graph = Graph(export_graph(module, examples, ["y"], "doubling"))
    module.factor = 2.01
    with pytest.raises(TrainingError, match="disagree on y at batch size 1"):
        check_agreement(graph, module, examples, "doubling")


@pytest.mark.parametrize(
    ("predicted", "true", "loss"), [(3, 2, 0.35), (1, 2, 1.65), (-3, -2, 0.35), (1, 0, 1), (0, 0, 0)]
)
def test_the_derivatives_biased_loss_follows_equation_2(predicted, true, loss):
    rate = torch.tensor([float(predicted)], requires_grad=True)
    result = derivatives_biased_mse(rate, torch.tensor([float(true)]))
    result.backward()
    assert result.item() == pytest.approx(loss)
    assert rate.grad.isfinite().all()


def test_the_smooth_clinical_loss_becomes_cg_ega_as_it_sharpens():
    random = np.random.default_rng(0)
    points = [*random.uniform(39, 400, (2, 20_000)), *random.normal(0, 2.5, (2, 20_000))]
    inaccurate, erroneous = soft_errors(*map(torch.from_numpy, points), softness=1e-7)
    assert ((inaccurate > 0.5).numpy() == (labels(*points) != Label.AP)).all()
    assert ((erroneous > 0.5).numpy() == (labels(*points) == Label.EP)).all()
