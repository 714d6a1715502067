"""What every method of the catalogue must do: fit, export, register, forecast, and learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.bundle import read_bundle
from models.forecast import Query, forecast
from models.horizons import HORIZONS_MINUTES
from models.results import Refusal
from tests.app.helpers import assert_backtest_shows, backtest, enrol, forecast_at, ok
from tests.app.servers import Server
from tests.histories import NOON, history_of
from tests.models.forecasting import assert_same
from tests.models.test_forecast_properties import histories
from tests.training.learnable import PERIOD_S, START_S, learnable_csv, learnable_history, wave_mg_dl
from training.fit import fit_bundle
from training.methods.catalogue import METHODS
from training.settings import Settings

FITTED_DAYS = 4
UNSEEN_S = START_S + FITTED_DAYS * 86_400 + 3 * 3600
FORMULAS = ("persistence", "ar2")

every_method = pytest.mark.parametrize("method", METHODS)
few = settings(max_examples=4)


@pytest.fixture(scope="module")
def packed():
    return fit_bundle([learnable_history(FITTED_DAYS)], list(METHODS), Settings(quick=True))


@pytest.fixture(scope="module")
def forecasters(packed):
    return {name: (forecaster,) for name, forecaster in read_bundle(packed).forecasters.items()}


@pytest.fixture(scope="module")
def served(packed, tmp_path_factory):
    """A real service, and a patient with the bundle and a day more than it was fitted on."""
    folder = tmp_path_factory.mktemp("service")
    with Server(f"sqlite:///{folder}/glucast.db", folder) as server:
        client = server.wait_until_ready().client
        patient = enrol(client, timezone="UTC")
        ok(client.post(f"{patient.url}/imports", content=learnable_csv(FITTED_DAYS + 1, seed=1)))
        model = ok(client.post("/v1/admin/models", content=packed), 201)
        ok(client.put(f"/v1/admin/patients/{patient.id}/model", json={"model_id": model["id"]}))
        yield client, patient


def served_rmse(served, method):
    """By horizon, over one whole wave."""
    rows = backtest(*served, UNSEEN_S, UNSEEN_S + PERIOD_S, method=method)
    values = np.array([float(row["value"]) for row in rows]).reshape(-1, len(HORIZONS_MINUTES))
    targets_s = np.arange(UNSEEN_S, UNSEEN_S + PERIOD_S, 300)[:, None] + 60 * np.array(HORIZONS_MINUTES)
    return np.sqrt(np.mean((values - wave_mg_dl(targets_s)) ** 2, axis=0))


@pytest.mark.parametrize("method", [name for name in METHODS if name not in FORMULAS])
def test_it_beats_persistence_in_the_service_on_days_that_it_never_saw(served, method):
    assert (served_rmse(served, method) < 0.7 * served_rmse(served, "persistence")).all()


def test_ar2_beats_persistence_over_its_own_half_hour(served):
    assert served_rmse(served, "ar2")[0] < 0.7 * served_rmse(served, "persistence")[0]


@every_method
def test_a_backtest_equals_the_live_forecast(served, method):
    live = forecast_at(*served, UNSEEN_S, method=method)
    assert (live["model"]["method"], live["model"]["personal"]) == (method, True)
    rows = backtest(*served, UNSEEN_S - 900, UNSEEN_S + 900, method=method)
    same_origin = [row for row in rows if row["origin"] == live["origin"]]
    assert_backtest_shows(same_origin, live)


@every_method
@few
@given(histories, st.integers(NOON - 13 * 3600, NOON))
def test_records_after_the_moment_change_nothing(forecasters, method, history, at_s):
    whole, cut = (Query(one, [at_s], forecasters[method]) for one in (history, history.between(-np.inf, at_s + 1)))
    assert_same(forecast([whole]), forecast([cut]))


@every_method
@few
@given(st.lists(histories, min_size=2, max_size=2))
def test_batched_equals_single(forecasters, method, batch):
    queries = [Query(history, [NOON], forecasters[method]) for history in (batch[0], history_of(), batch[1])]
    together = forecast(queries)
    assert (together.refusal == Refusal.NONE).tolist() == [True, False, True]
    for row, query in enumerate(queries):
        assert_same(together[row : row + 1], forecast([query]))
