import pytest

from glucose.clock import iso_utc
from models.bundle import read_bundle, shipped_bundle
from tests.app.bundles import METHOD, assign, register, shifted_bundle
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, backtest, enrol, forecast_at, ok, post, problem, reading, wave

NEWEST = wave()[-1]["value"]


@pytest.fixture
def patient(client):
    enrolled = enrol(client)
    post(client, enrolled, "readings", wave())
    return enrolled


def test_an_assigned_bundle_gives_the_very_next_forecast_on_every_replica(client, open_client, patient):
    replica = open_client()
    shipped_forecast = forecast_at(replica, patient)
    model_id = register(client, shifted_bundle(10))

    assign(client, patient, model_id)
    personal = forecast_at(replica, patient)
    ok(client.delete(f"/v1/admin/patients/{patient.id}/model"))

    assert personal["model"] == {"id": model_id, "method": METHOD, "personal": True}
    assert personal["forecasts"][0]["value"] == NEWEST + 10
    assert forecast_at(replica, patient) == shipped_forecast
    past = ok(client.get(f"/v1/admin/patients/{patient.id}/model"))["items"]
    assert [assignment["model_id"] for assignment in past] == [None, model_id]


@pytest.mark.usefixtures("no_trial")
class TestWithoutTheTrial:
    @sqlite_only
    def test_a_method_is_sought_in_the_assigned_bundle_and_then_in_the_shipped_one(self, client, patient):
        assign(client, patient, register(client, shifted_bundle(10, min_history_minutes=60)))
        default = shipped_bundle().manifest.default_method
        shipped = {"id": shipped_bundle().id, "method": default, "personal": False}

        assert forecast_at(client, patient, method=METHOD)["model"]["personal"]
        assert forecast_at(client, patient, method=default)["model"] == shipped
        assert forecast_at(client, patient, NOON - 3 * HOUR + 1800)["model"] == shipped

    def test_a_bundle_is_listed_once_and_deleted_only_when_nobody_uses_it(self, client, patient):
        model_id = register(client, shifted_bundle(10))
        url = f"/v1/admin/models/{model_id}"

        assert register(client, shifted_bundle(10)) == model_id == read_bundle(shifted_bundle(10)).id
        assert ok(client.get("/v1/admin/models"))["items"] == [ok(client.get(url))]
        assert ok(client.get(url))["methods"] == [METHOD]
        assign(client, patient, model_id)
        assert problem(client.delete(url)) == (409, "model_in_use")
        ok(client.delete(f"/v1/admin/patients/{patient.id}/model"))
        assert ok(client.delete(url)) == {"deleted": 1}
        assert problem(client.get(url)) == (404, "unknown_model")
        reply = client.put(f"/v1/admin/patients/{patient.id}/model", json={"model_id": model_id})
        assert problem(reply) == (404, "unknown_model")

    def test_a_bundle_fitted_to_one_patient_is_of_no_use_to_another(self, client, patient):
        owner = enrol(client)
        model_id = register(client, shifted_bundle(10), patient_id=owner.id)
        query = {"from": iso_utc(NOON), "to": iso_utc(NOON + 1), "model_id": model_id}

        reply = client.put(f"/v1/admin/patients/{patient.id}/model", json={"model_id": model_id})

        assert problem(reply) == (409, "model_of_another_patient")
        assert problem(client.get(f"{patient.url}/backtest", params=query)) == (404, "unknown_model")
        reply = client.post("/v1/admin/models?patient_id=nobody", content=shifted_bundle(10))
        assert problem(reply) == (404, "unknown_patient")

    @sqlite_only
    def test_a_backtest_can_try_a_bundle_that_is_not_assigned(self, client, patient):
        assigned, candidate = (register(client, shifted_bundle(shift), patient_id=patient.id) for shift in (10, 20))
        assign(client, patient, assigned)

        def value(**query):
            return float(backtest(client, patient, NOON, NOON + 1, method=METHOD, **query)[0]["value"])

        assert [value(), value(model_id=candidate)] == [NEWEST + 10, NEWEST + 20]
        shipped_id = ok(client.get("/v1/admin/models/shipped"))["id"]
        assert value(model_id=shipped_id) == value(model_id="shipped") == NEWEST
        reply = client.put(f"/v1/admin/patients/{patient.id}/model", json={"model_id": shipped_id})
        assert "shipped model" in reply.json()["detail"]

    @sqlite_only
    def test_a_cache_too_small_for_two_bundles_still_serves_each_patient_their_own(self, open_client):
        client = open_client(bundle_cache_mb=0.1)
        patients = {shift: enrol(client) for shift in (10, 20)}
        for shift, patient in patients.items():
            post(client, patient, "readings", wave())
            assign(client, patient, register(client, shifted_bundle(shift)))

        for shift, patient in [*patients.items()] * 2:
            assert forecast_at(client, patient)["forecasts"][0]["value"] == NEWEST + shift
        assert len(client.app.state.services.bundles._held) == 1

    @sqlite_only
    def test_the_cache_counts_a_shared_session_once_and_gets_all_its_room_back(self, client):
        cache, models = client.app.state.services.bundles, [register(client, shifted_bundle(n)) for n in (10, 20)]
        free = [cache._free_bytes]

        for model_id in models:
            client.portal.call(cache.get, model_id)
            free.append(cache._free_bytes)
        for model_id in models:
            ok(client.delete(f"/v1/admin/models/{model_id}"))

        assert free[0] - free[1] > 2 * (free[1] - free[2]) > 0
        assert cache._free_bytes == free[0]

    @sqlite_only
    def test_a_model_that_fails_in_service_costs_only_its_own_patient(self, client, patient, caplog):
        unlucky = enrol(client)
        post(client, unlucky, "readings", [*wave(), reading(NOON, 55)])
        assign(client, unlucky, register(client, shifted_bundle(float("nan"))))

        asked = {"patient_ids": [unlucky.id, patient.id], "at": iso_utc(NOON)}
        results = ok(client.post("/v1/forecasts", json=asked))["results"]

        assert (results[0]["code"], results[1]) == ("model_failed", forecast_at(client, patient))
        assert (results[0]["glucose"], [warning["code"] for warning in results[0]["warnings"]]) == (55, ["low_now"])
        assert f"{METHOD} of bundle" in caplog.text

    @sqlite_only
    def test_a_stored_bundle_that_is_newer_than_the_program_is_refused_with_what_to_do(
        self, client, patient, monkeypatch
    ):
        assign(client, patient, register(client, shifted_bundle(10)))
        monkeypatch.setattr("models.bundle.FORMAT_VERSION", 0)

        reply = client.get(f"{patient.url}/forecast", params={"at": iso_utc(NOON)})

        assert problem(reply) == (503, "model_failed")
        assert "upgrade Glucast" in reply.json()["detail"]


@sqlite_only
def test_a_bad_bundle_is_refused_with_its_reason_and_the_service_goes_on(client, patient):
    for bundle, reason in ((shifted_bundle(10)[:-30], "zip"), (shifted_bundle(float("nan")), "NaN")):
        reply = client.post("/v1/admin/models", content=bundle)
        assert problem(reply) == (422, "invalid_bundle")
        assert reason in reply.json()["detail"]

    assert ok(client.get("/v1/admin/models"))["items"] == []
    assert forecast_at(client, patient)["forecasts"]
