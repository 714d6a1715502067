"""A method from a file outside the project."""

import pickle
from pathlib import Path

import pytest

import glucast
from models.bundle import read_bundle_file
from tests.app.servers import ADMIN_TOKEN, Server
from training.cli import main
from training.fit import build_methods
from training.methods.own import methods_in
from training.settings import MethodFile, Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
SOURCE = (EXAMPLES / "own_method.py").read_text()
FIT = ["fit", str(EXAMPLES / "dexcom.csv"), "--timezone", "Europe/London", "--quick"]


def test_it_is_fitted_calibrated_and_served_by_a_service_that_never_sees_its_code(tmp_path):
    code, bundle = tmp_path / "mine.py", tmp_path / "mine.zip"
    code.write_text(SOURCE)
    assert main([*FIT, "--methods", f"{code},ar2", "--set", "small_network.width=16", "--out", str(bundle)]) == 0
    assert main([*FIT, "--methods", str(code), "--init", str(bundle), "--out", str(bundle)]) == 0
    code.unlink()
    history = glucast.read(EXAMPLES / "dexcom.csv", "Europe/London")
    own = glucast.forecast(history, bundle=bundle)

    with Server(f"sqlite:///{tmp_path}/glucast.db", tmp_path) as server:
        url = str(server.wait_until_ready().client.base_url)
        with glucast.Client(url, ADMIN_TOKEN, trust_env=False) as client:
            client.create_patient("p1", "Europe/London")
            client.import_file("p1", history)
            client.assign_model("p1", client.register_model(bundle))
            served = client.forecast("p1", own.origin)

    assert (served.model.method, served.forecasts) == ("small_network", own.forecasts)
    assert all(point.lower < point.value < point.upper for point in served.forecasts)
    assert read_bundle_file(bundle).manifest.methods["small_network"].settings["small_network.width"] == 16
    assert {Path(name).suffix for name in read_bundle_file(bundle).files} == {".onnx", ".npz"}


def test_a_worker_that_lacks_the_file_gets_its_code_with_the_settings():
    sent = pickle.dumps(Settings(method_files=(MethodFile("/absent/mine.py", SOURCE.encode()),)))
    methods_in.cache_clear()
    assert list(build_methods(["small_network"], pickle.loads(sent))) == ["small_network"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('name = "small_network"', "", "defines no subclass"),
        ('"small_network"', '"steady"', "is taken"),
        ('"small_network"', '"Small net"', "lower-case"),
        ('"glucose_mg_dl", "bolus_u"', '"truth", "bolus_u"', "no input 'truth'"),
        ('inputs["glucose_mg_dl"][:, -12:]', 'inputs["truth"][:, -12:]', "not among its input_names"),
        ("window_minutes = 180", "horizons_minutes = (30,)", "horizons_minutes must be"),
        ("nn.Linear(width, 4)", "nn.Linear(width, 1)", "value is [rows, 4]"),
    ],
)
def test_a_mistake_in_it_gets_one_line_that_names_it(tmp_path, capsys, old, new, cause):
    (tmp_path / "mine.py").write_text(SOURCE.replace(old, new))

    assert main([*FIT, "--methods", str(tmp_path / "mine.py"), "--out", str(tmp_path / "mine.zip")]) == 1

    assert cause in capsys.readouterr().err.splitlines()[-1]
