"""The functions and the service give the same numbers."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import glucast
from models.bundle import SHIPPED_PATH
from tests.app.servers import ADMIN_TOKEN, Server

NIGHT = "2025-03-30T22:02:00+02:00"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with Server(f"sqlite:///{folder}/glucast.db", folder) as server:
        yield str(server.wait_until_ready().client.base_url)


@pytest.fixture(scope="module")
def client(url, history):
    with glucast.Client(url, ADMIN_TOKEN, trust_env=False) as client:
        client.create_patient("p1", "Europe/Berlin")
        client.import_file("p1", history.to_dataframe())
        yield client


@pytest.mark.parametrize("options", [{}, {"method": "persistence", "unit": "mmol/L"}])
def test_a_forecast_is_the_services(client, history, options):
    served = client.request("GET", "/v1/patients/p1/forecast", at=NIGHT, **options)

    assert glucast.forecast(history, NIGHT, **options).model_dump(mode="json") == served | {"patient_id": None}
    assert client.forecast("p1", pd.Timestamp(NIGHT), **options).model_dump(mode="json") == served


def test_given_settings_act_as_in_the_service(client, history, tmp_path):
    therapy = {"sensitivity": 40, "carb_ratio": 9, "valid_from": "2025-01-01T00:00Z"}
    history.to_csv(tmp_path / "history.csv")
    client.create_patient("p2", "Europe/Berlin")
    client.import_file("p2", tmp_path / "history.csv", columns={"event_id": "ignore"})
    client.request("PUT", "/v1/patients/p2/therapy", therapy)

    own = glucast.forecast(history, NIGHT, therapy=therapy)

    assert (own.therapy_source, own.forecasts) == ("given", client.forecast("p2", NIGHT).forecasts)


def test_the_backtest_and_the_history_are_the_services_however_long_the_period(client, history, rows):
    pd.testing.assert_frame_equal(client.backtest("p1", "2025-02-27T00:00Z", "2025-05-01T00:00Z"), rows)
    later = rows[rows["origin"] >= NIGHT].reset_index(drop=True)
    pd.testing.assert_frame_equal(glucast.backtest(history, bundle=SHIPPED_PATH, start=NIGHT), later)
    assert client.history("p1") == history
    assert client.history("p1", end=NIGHT) == history.during(end=NIGHT)


def test_a_refusal_is_the_same_here_and_there_and_tells_of_a_current_low(client):
    at = datetime(2025, 3, 1, tzinfo=UTC)
    client.create_patient("p3", "UTC")
    client.post("p3", "readings", {"time": at, "value": 50})

    with pytest.raises(glucast.ProblemError) as there:
        client.forecast("p3", at)
    with pytest.raises(glucast.ProblemError) as here:
        glucast.forecast(client.history("p3"))

    assert (here.value.code, here.value.document) == ("insufficient_history", there.value.document)
    assert here.value.document["warnings"][0]["detail"] in str(here.value)
    assert "p3" in [patient["id"] for patient in client.patients()]


def test_a_time_with_no_zone_and_a_wrong_token_are_refused(url, client, history):
    for ask in (lambda at: glucast.forecast(history, at), lambda at: client.forecast("p1", at)):
        with pytest.raises(ValueError, match="time zone"):
            ask(pd.Timestamp("2025-03-30 22:00"))
    with glucast.Client(url, "wrong", trust_env=False) as stranger, pytest.raises(glucast.ProblemError) as refusal:
        stranger.history("p1")
    assert refusal.value.status == 401


def test_settings_may_hold_a_notebooks_values_and_are_refused_as_by_the_service(client, history):
    therapy = {"sensitivity": np.float64(40), "carb_ratio": np.int64(9), "valid_from": pd.Timestamp(NIGHT)}
    assert glucast.forecast(history, NIGHT, therapy=therapy).therapy_source == "given"

    with pytest.raises(glucast.ProblemError) as here:
        glucast.forecast(history, therapy={"sensitivity": 40})
    with pytest.raises(glucast.ProblemError) as there:
        client.request("PUT", "/v1/patients/p1/therapy", {"sensitivity": 40})
    assert here.value.document == there.value.document


def test_a_token_may_end_in_its_files_newline_and_a_frame_is_not_posted(url, history):
    with glucast.Client(url, ADMIN_TOKEN + "\n", trust_env=False) as client:
        assert client.request("GET", "/v1/me")["scope"] == "admin"
        with pytest.raises(TypeError, match="import_file"):
            client.post("p1", "readings", history.to_dataframe())
