"""AndroidAPS's NSClientV3, as its source behaves with websockets off. It shares no code with the service."""

import json
import time

from tests.app.helpers import ok
from tests.app.nightscout.support import stamp

COLLECTIONS = ("devicestatus", "entries", "food", "profile", "settings", "treatments")


class Phone:
    def __init__(self, client, access_token):
        self.client, self.access_token, self.jwt = client, access_token, ""

    def call(self, method, path, document=None):
        """After a 401 or 403 it exchanges its token, and tries once more."""
        reply = self._send(method, f"/api/v3/{path}", document)
        if reply.status_code in (401, 403):
            exchange = self._send("GET", f"/api/v2/authorization/request/{self.access_token}", None)
            if exchange.is_success:
                self.jwt = exchange.json()["token"]
                reply = self._send(method, f"/api/v3/{path}", document)
        return reply

    def read(self, path):
        reply = self.call("GET", path)
        assert "etag" not in reply.headers
        return ok(reply)["result"]

    def round(self):
        """All that it would download, and whether it would then upload."""
        status, since_ms = self.read("status"), int(time.time() - 420) * 1000
        assert {"version", "apiVersion", "srvDate", "apiPermissions"} < status.keys()
        assert status["storage"].keys() == {"storage", "version"}
        assert self.read("lastModified")["collections"] == {}
        paths = [
            *("entries?sort=date&date$gt=0&limit=500", "entries/history/0?limit=500", "food?limit=1000"),
            *(f"treatments?sort=created_at&created_at$gt={stamp(0)}&limit=500", "treatments/history/0?limit=500"),
            *("profile?sort$desc=date&limit=1", "profile/history/0?limit=10", f"devicestatus/history/{since_ms}"),
        ]
        downloaded = [document for path in paths for document in self.read(path)]
        return downloaded, status["apiPermissions"] == dict.fromkeys(COLLECTIONS, "crud")

    def create(self, collection, document, status=201):
        return ok(self.call("POST", collection, document), status)["identifier"]

    def change(self, collection, identifier, document):
        sent = {name: value for name, value in document.items() if name not in ("date", "utcOffset")}
        return self.call("PATCH", f"{collection}/{identifier}", sent | {"identifier": identifier}).status_code

    def _send(self, method, path, document):
        headers = {"Authorization": f"Bearer {self.jwt}".strip(), "Date": str(int(time.time() * 1000))}
        return self.client.request(method, path, headers=headers, json=document)


def record(time_s, **fields):
    common = {"app": "AAPS", "utcOffset": 0, "isValid": True, "isReadOnly": False}
    return common | {"date": time_s * 1000 + 123} | fields


def glucose(time_s, mg_dl):
    return record(time_s, type="sgv", sgv=float(mg_dl), units="mg/dl", direction="Flat", device="Dexcom G7")


def bolus(time_s, units, kind="NORMAL"):
    event = "Correction Bolus" if kind == "SMB" else "Meal Bolus"
    return record(time_s, eventType=event, insulin=units, type=kind, isBasalInsulin=False)


def carbs(time_s, grams, minutes=0):
    spread = lasting(60 * minutes) if minutes else {}
    return record(time_s, eventType="Carb Correction" if grams < 12 else "Meal Bolus", carbs=float(grams), **spread)


def temporary_basal(time_s, seconds, **rates):
    return record(time_s, eventType="Temp Basal", type="NORMAL", **lasting(seconds), **rates)


def lasting(seconds):
    return {"duration": seconds // 60, "durationInMilliseconds": seconds * 1000}


def switch(time_s, schedules, percentage=100, minutes=0, shift_hours=0):
    own = {"profile": f"Work ({percentage}%)", "originalProfileName": "Work", "profileJson": json.dumps(schedules)}
    changes = {"percentage": percentage, "timeshift": shift_hours * 3_600_000, "originalDuration": minutes * 60_000}
    return record(time_s, eventType="Profile Switch", **own, **changes, **lasting(60 * minutes))


def effective_switch(time_s, scaled_schedules, percentage=100, minutes=0):
    original = {"originalPercentage": percentage, "originalTimeshift": 0, "originalDuration": minutes * 60_000}
    original |= {"originalProfileName": "Work", "originalEnd": (time_s + 60 * minutes) * 1000}
    return record(time_s, eventType="Note", notes="Work", profileJson=json.dumps(scaled_schedules), **original)


def store(time_s, default, **named):
    times = {"date": time_s * 1000, "created_at": stamp(time_s), "startDate": stamp(time_s)}
    return {"app": "AAPS", **times, "defaultProfile": default, "store": named}


def device_status(time_s, iob=1.4, cob=22):
    openaps = {"iob": {"iob": iob, "time": stamp(time_s)}, "suggested": {"timestamp": stamp(time_s), "COB": cob}}
    return {"app": "AAPS", "date": time_s * 1000, "device": "openaps://P1", "uploaderBattery": 71, "openaps": openaps}
