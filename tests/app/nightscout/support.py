"""Documents, and an uploader's view of the service."""

import hashlib
import math
import time
from datetime import datetime
from typing import NamedTuple

from app.nightscout.documents import iso_ms
from glucose.clock import iso_utc
from tests.app.helpers import Enrolled, enrol, forecast_at, listed, ok

MINUTE = 60


def sha1(secret):
    return hashlib.sha1(secret.encode()).hexdigest()


def this_minute():
    """Uploaders' queries reach back four days from now, so these tests cannot use a fixed date."""
    return int(time.time()) // MINUTE * MINUTE


def stamp(time_s, ms=0):
    return iso_ms(time_s * 1000 + ms)


def entry(time_s, sgv, **more):
    return {"type": "sgv", "date": time_s * 1000, "dateString": stamp(time_s), "sgv": sgv, **more}


def entries(end_s, count=36):
    times_s = range(end_s - 300 * (count - 1), end_s + 1, 300)
    return [entry(time_s, round(140 + 10 * math.sin((time_s - end_s) / 4000))) for time_s in times_s]


def treatment(time_s, event_type, **more):
    return {"eventType": event_type, "created_at": stamp(time_s), **more}


def meal(time_s, grams, **more):
    return treatment(time_s, "Carb Correction", carbs=grams, **more)


def bolus(time_s, units, **more):
    return treatment(time_s, "Correction Bolus", insulin=units, **more)


def schedules(*steps, timezone="UTC", units="mg/dl", **constants):
    """`steps` are pairs of a time of day and a basal rate. `constants` may hold `sens` and `carbratio`."""
    basal = [{"time": time_of_day, "value": rate} for time_of_day, rate in steps]
    others = {name: [{"time": "00:00", "timeAsSeconds": 0, "value": value}] for name, value in constants.items()}
    return {"timezone": timezone, "units": units, "dia": 6, "basal": basal, **others}


def profile(start_s, *steps, units="mg/dl", **more):
    store = {"Default": schedules(*steps, units=units, **more)}
    return {"defaultProfile": "Default", "startDate": stamp(start_s), "units": units, "store": store}


class Uploader(NamedTuple):
    """It sends the SHA-1 of the patient's token and nothing else. The calls by verb insist on a 200 with JSON."""

    client: object
    patient: Enrolled
    now_s: int

    @classmethod
    def new(cls, client, **settings):
        return cls(client, enrol(client, **settings), this_minute())

    def send(self, method, path, headers=None, **options):
        headers = {"api-secret": sha1(self.patient.token)} if headers is None else headers
        request = self.client.build_request(method, f"/api/v1/{path}", **options)
        del request.headers["authorization"]
        request.headers.update(headers)
        return self.client.send(request)

    def get(self, path):
        return ok(self.send("GET", path))

    def post(self, path, documents):
        return ok(self.send("POST", path, json=documents))

    def put(self, path, document):
        return ok(self.send("PUT", path, json=document))

    def delete(self, path):
        return ok(self.send("DELETE", path))["deletedCount"]

    def forecast(self, **query):
        return forecast_at(self.client, self.patient, self.now_s, **query)

    def therapy(self, at_s):
        """Its sensitivity in mg/dL, carb ratio and basal, or None unless they come from Nightscout."""
        held = ok(self.client.get(f"{self.patient.url}/therapy", params={"at": iso_utc(at_s), "unit": "mg/dL"}))
        if held["source"] != "nightscout":
            return None
        values = (held[name] for name in ("sensitivity", "carb_ratio", "basal_u_per_h"))
        return tuple([tuple(step.values()) for step in one] if isinstance(one, list) else one for one in values)

    def history(self, collection):
        """The records that /v1 lists, oldest first, each as its minutes from `now_s` followed by its values."""
        rows = []
        for item in listed(self.client, self.patient, collection):
            minutes = (datetime.fromisoformat(item["time"]).timestamp() - self.now_s) / MINUTE
            rows.append((minutes, *(value for name, value in item.items() if name not in ("id", "time", "unit"))))
        return sorted(rows)
