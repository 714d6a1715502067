import time

import numpy as np
import pytest
from fastapi.testclient import TestClient

from app.demo import feed
from app.demo.people import PEOPLE, records_between
from glucose.plausibility import implausibility
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, ok, problem
from tests.app.servers import eventually


@pytest.mark.parametrize("person", PEOPLE, ids=lambda person: person.id)
def test_a_person_is_plausible_and_the_same_however_the_time_is_cut(person):
    whole = records_between(person, NOON, NOON + 14 * DAY)
    parts = [records_between(person, *period) for period in ((NOON, NOON + 777_777), (NOON + 777_777, NOON + 14 * DAY))]
    mg_dl = np.array([reading.mg_dl for reading in whole.readings])

    for kind, records in vars(whole).items():
        assert records == getattr(parts[0], kind) + getattr(parts[1], kind)
        assert not any(implausibility(record, time.time()) for record in records)
    assert 100 < mg_dl.mean() < 260
    assert 0.15 < mg_dl.std() / mg_dl.mean() < 0.5
    assert abs(np.diff(mg_dl)).max() / (person.sensor_step_s / 60) < 6


@sqlite_only
def test_the_demo_stays_current_and_gives_its_token_to_this_machine_only(open_client, monkeypatch):
    monkeypatch.setattr(feed, "UPLOAD_EVERY_S", 0.02)
    monkeypatch.setattr(feed, "HISTORY_DAYS", 1)
    now_s = [time.time() - 2 * HOUR]
    monkeypatch.setattr(feed, "time", type("Clock", (), {"time": lambda: now_s[0]}))
    client = open_client(demo_token="demo-token")

    def outcomes():
        results = ok(client.post("/v1/forecasts", json={"patient_ids": [person.id for person in PEOPLE]}))["results"]
        return [result.get("code") for result in results]

    def token_for(address, host):
        return TestClient(client.app, f"http://{host}", client=(address, 50000)).get("/demo/token")

    assert set(outcomes()) == {"stale_history"}
    now_s[0] = time.time()
    eventually(lambda: outcomes() == [None, None, None, None, "stale_history", None])
    warnings = [ok(client.get(f"/v1/patients/{name}/forecast"))["warnings"] for name in ("demo", "demo-overdose")]
    assert ["excess_insulin" in [each["code"] for each in own] for own in warnings] == [False, True]
    assert ok(token_for("127.0.0.1", "localhost:8000"))["token"] == "demo-token"
    assert problem(token_for("192.0.2.1", "localhost")) == problem(token_for("127.0.0.1", "example.org"))
    assert problem(token_for("192.0.2.1", "localhost")) == (403, "not_local")
    assert problem(open_client().get("/demo/token")) == (404, "not_found")
