"""What single methods promise beyond the shared test."""

import json

import numpy as np
import pytest
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct
from sklearn.linear_model import Ridge

from models.bundle import MAX_BUNDLE_BYTES, read_bundle_file
from tests.training.learnable import learnable_history, write_learnable
from training.cli import main
from training.errors import TrainingError
from training.fit import build_methods
from training.methods.base import Method, Prediction, newest_mg_dl
from training.methods.catalogue import METHODS
from training.methods.crnn import adapt_from, reverse_gradient
from training.methods.fusion import BASE_MODELS
from training.methods.kernels import best_kernel_ridge, radial_kernel
from training.methods.last_hour import best_ridge
from training.methods.residual import AUTHORS_OPTIONS, SWITCHES, Residual
from training.methods.residual_blocks import LstmBlock
from training.methods.wide_ridge import wide_ridge
from training.samples import build_samples
from training.settings import Settings
from training.split import split_samples


def quick(**options):
    return Settings(quick=True, options={key.replace("__", "."): value for key, value in options.items()})


@pytest.fixture(scope="module")
def split():
    return split_samples(build_samples([learnable_history(3)], Residual.input_names, quick(), augment=False))


def test_both_gaussian_processes_give_scikit_learns_posterior_mean():
    x, y, new = torch.randn(40, 5), torch.randn(40, 1), torch.randn(7, 5)

    def posterior_mean(kernel):
        process = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(x.double().numpy(), y.numpy()[:, 0])
        return pytest.approx(process.predict(new.double().numpy()), abs=1e-4)

    padded, padded_new = (torch.cat([rows, torch.full((len(rows), 1), 0.01)], 1) for rows in (x, new))
    assert (padded_new @ best_ridge(padded, y, padded, y, [0.1]))[:, 0].numpy() == posterior_mean(DotProduct(0.01))
    weights = best_kernel_ridge(radial_kernel(x, x, 0.5), y, radial_kernel(x, x, 0.5), y, [0.1])
    assert (radial_kernel(new, x, 0.5) @ weights)[:, 0].numpy() == posterior_mean(RBF(1.0))


def test_the_authors_elm_is_scikit_learns_ridge_on_standard_normal_units(split):
    elm = build_methods(["elm"], quick(elm__authors=True, elm__units=700, elm__authors_penalty=10))["elm"]
    # A quick fit would draw only some of the rows.
    elm.settings = Settings()
    fitting = split.fitting.where(~split.fitting.truth(elm.horizons_minutes).isnan().any(1))
    elm.fit(fitting, split.validation)
    assert elm.projection.std() == pytest.approx(1, abs=0.02)
    hidden, new = (
        torch.sigmoid(elm.features(part) @ elm.projection + elm.bias).double() for part in (fitting, split[1])
    )
    ridge = Ridge(10).fit(hidden, fitting.truth(elm.horizons_minutes))
    assert elm.predict(split.validation).value.numpy() == pytest.approx(ridge.predict(new), abs=0.05)


def test_a_wide_ridge_gives_the_exact_solution():
    features = torch.randn(900, 700, generator=torch.Generator().manual_seed(0))
    targets = torch.stack([features.sum(1).sin(), torch.zeros(900)], 1)
    expected = Ridge(30, fit_intercept=False).fit(features.double(), targets).coef_.T
    assert wide_ridge(features, targets, 30).numpy() == pytest.approx(expected, abs=1e-4)


class Constant(Method):
    def __init__(self, mg_dl):
        super().__init__(quick())
        self.mg_dl = mg_dl

    def forward(self, inputs):
        value = torch.full_like(newest_mg_dl(inputs), self.mg_dl).expand(-1, 4)
        return Prediction(value, value)


def awa_between_100_and_200(readings, forgetting):
    settings = quick(awa__bases="elm,svr", awa__forgetting=forgetting)
    awa = METHODS["awa"](settings, {"elm": Constant(100), "svr": Constant(200)})
    return awa({"glucose_mg_dl": torch.tensor([readings]), "observed": torch.ones(1, 72)}).value[0, 0].item()


def test_awa_weighs_by_inverse_squared_error_and_forgets():
    assert awa_between_100_and_200([125.0] * 72, 0.99) == pytest.approx(0.9 * 100 + 0.1 * 200)
    lately_high = [100.0] * 60 + [200.0] * 12
    assert awa_between_100_and_200(lately_high, 1.0) < 130
    assert awa_between_100_and_200(lately_high, 0.9) > 199


def test_dcp_adds_up_its_rates_from_the_newest_reading(split):
    dcp = build_methods(["dcp"], quick())["dcp"]
    for model in dcp.rate_models:
        torch.nn.init.constant_(model[-1].bias, 0.5)
    batch = split.validation.where(slice(3))
    torch.testing.assert_close(dcp.predict(batch).value - newest_mg_dl(batch), torch.tensor([[15.0, 30, 45, 60]] * 3))


def test_any_base_models_can_be_fused_and_exported(tmp_path):
    bases = ",".join(name for name in BASE_MODELS if name not in METHODS["acp"].base_names(quick()))
    flags = ["--quick", "--methods", "acp", "--set", f"acp.bases={bases}", "--out", str(tmp_path / "b.zip")]
    assert main(["fit", write_learnable(tmp_path / "p.csv", days=3), *flags]) == 0
    methods = read_bundle_file(tmp_path / "b.zip").manifest.methods
    assert list(methods) == ["gp_rbf", "lstm", "svr", "acp"]
    assert methods["acp"].scores["60"]["rmse"] < methods["acp"].scores["60"]["rmse_persistence"] / 2


@pytest.mark.parametrize(("option", "value"), (dict.fromkeys(SWITCHES, False) | AUTHORS_OPTIONS).items())
def test_each_option_of_the_residual_network_changes_the_loss(split, option, value):
    models = [
        build_methods(["residual"], quick(residual__members=1, **options))["residual"]
        for options in ({}, {}, {f"residual__{option}": value})
    ]
    first, again, switched = (model.loss(model.members[0], split.fitting.where(slice(32))).item() for model in models)
    assert first == again != switched


@pytest.mark.parametrize("last_step", [False, True])
def test_a_block_reads_its_top_layer_whose_backward_half_sees_one_step_at_the_last(last_step):
    block, channels = LstmBlock(12, 2, 4, 1, layers=2, last_step=last_step), torch.randn(3, 12, 2)
    outputs, _ = block.lstm(channels.transpose(0, 1))
    expected = torch.cat([outputs[-1, :, :4], outputs[-1 if last_step else 0, :, 4:]], 1)
    torch.testing.assert_close(block.summarise(channels), expected)


def test_the_authors_versions_are_exported_and_can_be_fine_tuned(tmp_path):
    options = {f"residual.{name}": value for name, value in AUTHORS_OPTIONS.items()}
    options |= {"residual.members": 1, "residual.steps": 8, "elm.authors": True}
    flags = [part for key, value in options.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    history, first, second = write_learnable(tmp_path / "p.csv", days=3), tmp_path / "a.zip", tmp_path / "b.zip"
    assert main(["fit", history, "--quick", "--methods", "elm,residual", *flags, "--out", str(first)]) == 0
    assert main(["fit", history, "--quick", "--methods", "elm", "--init", str(first), "--out", str(second)]) == 0
    assert read_bundle_file(first).manifest.methods["residual"].settings["residual.lstm_layers"] == 2
    elm = read_bundle_file(second).manifest.methods["elm"]
    assert elm.settings["elm.authors"] is True
    assert elm.scores["60"]["rmse"] < elm.scores["60"]["rmse_persistence"] / 2


def test_the_chain_from_pre_training_to_a_personal_model_keeps_its_options_and_gains(tmp_path):
    flags, errors = ["--methods", "residual", "--set", "residual.members=1", "--set", "residual.steps=15"], []
    for stage in ("pretrained", "global", "personal"):
        out = tmp_path / f"{stage}.zip"
        assert main(["fit", write_learnable(tmp_path / "p.csv", days=3), "--quick", "--out", str(out), *flags]) == 0
        entry = read_bundle_file(out).manifest.methods["residual"]
        errors.append(entry.scores["120"]["rmse"])
        flags = ["--init", str(out)]
    assert entry.settings["residual.members"] == 1
    assert errors[0] > errors[1] > errors[2]


def test_gradient_reversal_changes_the_gradient_and_not_the_value():
    features = torch.tensor([2.0, -3.0], requires_grad=True)
    (passed := reverse_gradient(features, 0.25)).sum().backward()
    assert (passed.tolist(), features.grad.tolist()) == ([2, -3], [-0.25, -0.25])


def test_domain_adaptation_moves_the_extractor_alone_and_helps_on_the_target(split):
    settings = quick(crnn__steps=150)
    methods = build_methods(["crnn"], settings)
    crnn, source = methods["crnn"], learnable_history(3, level=220, period_s=9 * 3600)
    crnn.fit(*split_samples(build_samples([source], crnn.input_names, settings, augment=False))[:2])
    before, loss_before = {name: one.clone() for name, one in crnn.state_dict().items()}, crnn.loss(split.calibration)
    adapt_from([source], methods, settings)
    crnn.fit(split.fitting, split.validation, fine_tune=True)
    moved = {name.partition(".")[0] for name, one in crnn.state_dict().items() if not one.equal(before[name])}
    assert moved == {"extractor"}
    assert crnn.loss(split.calibration) < loss_before


def test_the_command_adapts_from_another_population(tmp_path):
    target, source = (write_learnable(tmp_path / f"{level}.csv", days=3, level=level) for level in (110, 200))
    command = ["fit", target, "--quick", "--methods", "crnn", "--adapt-from", source, "--out", str(tmp_path / "b.zip")]
    assert main(command) == 0
    assert len(read_bundle_file(tmp_path / "b.zip").manifest.training) == 2


@pytest.mark.parametrize("name", [name for name in METHODS if name != "steady"])
def test_at_the_papers_size_it_runs_and_fits_in_a_bundle(split, name):
    method = build_methods([name], Settings(size="paper"))[name]
    # The graph holds the weights once, and the arrays for fine-tuning once more.
    assert 2 * sum(one.nbytes for one in method.state_dict().values()) < 0.98 * MAX_BUNDLE_BYTES
    assert np.isfinite(method.predict(split.validation.where(slice(1))).value.numpy()).all()


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("dcp", "gamma", 1),
        ("awa", "forgetting", 0),
        ("acp", "bases", "steady"),
        ("residual", "members", 7),
        ("residual", "lstm_layers", 0),
        ("residual", "magnitude_weight", -1),
        ("elm", "units", -1),
        ("elm", "authors_penalty", 0),
    ],
)
def test_an_option_out_of_range_is_refused(name, option, value):
    with pytest.raises(TrainingError, match=f"^{name}"):
        build_methods([name], quick(**{f"{name}__{option}": value}))
