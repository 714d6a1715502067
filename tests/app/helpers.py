"""Patients and histories for the service's tests."""

import csv
import io
import math
import secrets
from typing import NamedTuple

from glucose.clock import DAY_S, iso_utc
from tests.app.servers import bearer

# 2025-03-01 12:00 UTC
NOON = 1_740_830_400
HOUR = 3600
DAY = DAY_S


class Enrolled(NamedTuple):
    id: str
    url: str
    token: str
    token_id: str

    @property
    def headers(self):
        return bearer(self.token)


def enrol(client, patient_id=None, timezone="Europe/London", **settings):
    body = {"id": patient_id or f"p-{secrets.token_hex(4)}", "timezone": timezone, **settings}
    created = ok(client.post("/v1/patients", json=body), 201)
    return Enrolled(created["id"], f"/v1/patients/{created['id']}", created["token"], created["token_id"])


def ok(reply, status=200):
    assert reply.status_code == status, reply.text
    return reply.json()


def problem(reply):
    """The status and code of a problem document."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    assert reply.json()["status"] == reply.status_code
    assert reply.json()["detail"]
    return reply.status_code, reply.json()["code"]


def counts(receipt):
    return receipt["stored"], receipt["updated"], receipt["duplicates"]


def reading(time_s, value, **more):
    return {"time": iso_utc(time_s), "value": value, **more}


def nightscout_document(number):
    """One that each of Nightscout's collections takes."""
    return {
        "_id": "a" * 24,
        "date": 1000 * (NOON - 60),
        "created_at": iso_utc(NOON - 60),
        "sgv": number,
        "notes": str(number),
    }


def wave(hours=3, end_s=NOON, step_s=300, level=140):
    """Smooth readings that end at `end_s`."""
    times_s = range(end_s - round(hours * HOUR), end_s + 1, step_s)
    return [reading(time_s, round(level + 40 * math.sin(time_s / 4000))) for time_s in times_s]


def post(client, patient, collection, records):
    return ok(client.post(f"{patient.url}/{collection}", json=records))


def listed(client, patient, collection, **query):
    return ok(client.get(f"{patient.url}/{collection}", params={"limit": 10_000, **query}))["items"]


def forecast_at(client, patient, at_s=NOON, **query):
    return ok(client.get(f"{patient.url}/forecast", params={"at": iso_utc(at_s), **query}))


def backtest(client, patient, start_s, end_s, **query):
    reply = client.get(f"{patient.url}/backtest", params={"from": iso_utc(start_s), "to": iso_utc(end_s), **query})
    assert reply.status_code == 200, reply.text
    return list(csv.DictReader(io.StringIO(reply.text)))


def figures(forecast):
    """Every number of a forecast that was computed."""
    overall = [*forecast["on_board"].values(), (forecast["night"] or {}).get("low_risk", 0)]
    return overall + [
        number
        for point in forecast["forecasts"]
        for number in (
            *(point[name] for name in ("value", "lower", "upper", "low_risk")),
            point["untreated"] or 0,
            *(point["confidence"][name] for name in ("accurate", "benign", "erroneous")),
        )
    ]


def assert_backtest_shows(rows, forecast):
    """`rows` are those of the forecast's origin."""
    names = ("value", "lower", "upper", "low_risk", "untreated", "accurate", "benign", "erroneous")
    cells = [rows[0]["night_low_risk"], *(row[name] for row in rows for name in names)]
    assert_same_figures([float(cell or 0) for cell in cells], figures(forecast)[len(forecast["on_board"]) :])
    assert [row["flag"] for row in rows] == [point["confidence"]["flag"] for point in forecast["forecasts"]]
    assert rows[0]["warnings"] == "|".join(warning["code"] for warning in forecast["warnings"])


def assert_same_figures(first, second):
    """Batches of different sizes may round float32 differently, so the last digit shown may differ by one."""
    for one, other in zip(first, second, strict=True):
        assert abs(one - other) <= (0.1001 if one > 1 else 0.00011), (first, second)
