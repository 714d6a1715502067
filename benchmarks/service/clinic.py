"""A running service with many patients: copies of three simulated people, one of them on a closed loop."""

import asyncio
import itertools
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import orjson

from app.database.migrate import migrate
from app.demo.people import PEOPLE, records_between
from benchmarks.service.load import Job, request
from glucose.clock import DAY_S, ZoneClock, iso_utc
from glucose.formats import write_history_csv
from glucose.records import Insulin, InsulinKind, Records
from tests.app.servers import ADMIN_TOKEN, Postgres, Server, run_sql

STEP_S = 300
# 2025-03-01 06:00 UTC, where the stored histories end and the replay begins.
END_S = 1_740_808_800
# There it is 20:00 by then, so the next seven hours are those in which a forecast has every field.
ZONE = "Pacific/Honolulu"
NIGHT = range(7 * 3600 // STEP_S)
_MODELS = PEOPLE[:3]
# The loop's. The other two have theirs estimated.
_THERAPY = {
    "sensitivity": [{"from": "00:00", "value": 50}, {"from": "06:00", "value": 40}],
    "carb_ratio": 10,
    "basal_u_per_h": [{"from": "00:00", "value": 0.8}, {"from": "04:00", "value": 1}],
    "valid_from": "2020-01-01T00:00:00Z",
}


def history_csv(model: int, days: int, end_s: int = END_S) -> str:
    records = Records()
    # The simulation's cost grows with the square of a period's length.
    for start_s in range(end_s - days * DAY_S, end_s, 30 * DAY_S):
        for kind, part in vars(records_between(_MODELS[model], start_s, min(start_s + 30 * DAY_S, end_s))).items():
            getattr(records, kind).extend(part)
    if model == 0:
        rates = [Insulin(time_s, InsulinKind.BASAL, round(mg_dl / 150, 2)) for time_s, mg_dl, *_ in records.readings]
        records.insulin += rates
    return "".join(write_history_csv(records, ZoneClock()))


@cache
def _values_at(time_s: int) -> list[float]:
    return [records_between(person, time_s, time_s + STEP_S).readings[0].mg_dl for person in _MODELS]


@dataclass
class Clinic:
    server: Server
    database_url: str
    tokens: dict[str, str]
    end_s: int = END_S

    def readings(self, steps: Iterable[int]) -> Iterator[tuple[str, list[tuple[str, float]]]]:
        """Each five-minute round's time, and each patient's value."""
        for step in steps:
            values = itertools.cycle(_values_at(time_s := self.end_s + step * STEP_S))
            yield iso_utc(time_s), list(zip(self.tokens, values, strict=False))

    def posts(self, steps: Iterable[int] = NIGHT, *, forecast: bool = False) -> Iterator[Job]:
        """Each patient in turn posts their next reading."""
        for at, values in self.readings(steps):
            query = f"?forecast=true&at={at}" * forecast
            for patient, value in values:
                body = orjson.dumps([{"time": at, "value": value}])
                yield (request("POST", f"/v1/patients/{patient}/readings{query}", self.tokens[patient], body),)

    def cycles(self, steps: Iterable[int] = NIGHT) -> Iterator[Job]:
        """Each patient in turn posts their next reading, and asks for the forecast at its time."""
        for step in steps:
            at = iso_utc(self.end_s + step * STEP_S)
            for (patient, token), (post,) in zip(self.tokens.items(), self.posts([step]), strict=True):
                yield post, request("GET", f"/v1/patients/{patient}/forecast?at={at}", token)

    def fleet_rounds(self, steps: Iterable[int] = NIGHT) -> Iterator[Job]:
        """Each is a cycle for every patient, in two requests."""
        for at, values in self.readings(steps):
            records = [{"patient_id": patient, "time": at, "value": value} for patient, value in values]
            asked = {"patient_ids": list(self.tokens), "at": at}
            yield (
                request("POST", "/v1/readings", ADMIN_TOKEN, orjson.dumps(records)),
                request("POST", "/v1/forecasts", ADMIN_TOKEN, orjson.dumps(asked)),
            )

    def forecasts(self) -> Iterator[Job]:
        """Each patient in turn, at each moment of their last night."""
        for step in itertools.cycle(NIGHT):
            at = iso_utc(self.end_s - DAY_S + step * STEP_S)
            for patient, token in self.tokens.items():
                yield (request("GET", f"/v1/patients/{patient}/forecast?at={at}", token),)

    def first_forecasts(self) -> Iterator[Job]:
        """One for each patient. As after an import, their last 14 days must first be summarised."""
        run_sql(self.database_url, "DELETE FROM profiles")
        return itertools.islice(self.forecasts(), len(self.tokens))

    def basal_rates(self) -> Iterator[Job]:
        for step in NIGHT:
            body = orjson.dumps({"time": iso_utc(self.end_s + step * STEP_S), "kind": "basal", "units_per_hour": 0.8})
            for patient, token in self.tokens.items():
                yield (request("POST", f"/v1/patients/{patient}/insulin", token, body),)

    def nightscout_entries(self) -> Iterator[Job]:
        for step in NIGHT:
            body = orjson.dumps([{"type": "sgv", "date": 1000 * (self.end_s + step * STEP_S), "sgv": 120}])
            for token in self.tokens.values():
                yield (request("POST", "/api/v1/entries", token, body),)

    def rewind(self) -> None:
        """Take back what was replayed, so that the next replay stores new records too."""
        replayed = f"WHERE patient_key = ANY(ARRAY(SELECT patient_key FROM patients)) AND time_s >= {self.end_s}"
        run_sql(self.database_url, f"DELETE FROM readings {replayed}", f"DELETE FROM events {replayed}", "VACUUM")

    def check_every_field_is_on(self) -> None:
        """A refusal is cheap, and inside a receipt or a fleet's reply it would pass for a forecast."""
        asked = {"patient_ids": list(self.tokens), "at": iso_utc(self.end_s)}
        for result in self.server.client.post("/v1/forecasts", json=asked).raise_for_status().json()["results"]:
            if not (result.get("night") and result["therapy_source"] and result["forecasts"][0]["untreated"]):
                raise RuntimeError(f"this forecast lacks a field: {result}")

    def memory_mb(self) -> float:
        return self._status_mb("VmRSS")

    def peak_memory_mb(self) -> float:
        return self._status_mb("VmHWM")

    def _status_mb(self, name: str) -> float:
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return int(status.partition(f"{name}:")[2].split()[0]) / 1024


def _night_just_past() -> tuple[int, str]:
    """As `END_S` and `ZONE`."""
    end_s = int(time.time()) // 3600 * 3600 - len(NIGHT) * STEP_S
    cities = (name for name in sorted(available_timezones()) if "/" in name and not name.startswith("Etc/"))
    return end_s, next(
        name for name in cities if (end_s + ZoneClock(ZoneInfo(name)).offset_s(end_s)) % DAY_S == 20 * 3600
    )


@contextmanager
def running_clinic(postgres: Postgres, patients: int = 300, days: int = 15, *, today: bool = False) -> Iterator[Clinic]:
    """One worker, with default settings. Only records of `today` are checked for subscriptions to alerts."""
    end_s, zone = _night_just_past() if today else (END_S, ZONE)
    url = postgres.new_database()
    asyncio.run(migrate(url))
    with tempfile.TemporaryDirectory() as folder, Server(url, folder) as server:
        client, tokens = server.wait_until_ready().client, {}
        for number in range(patients):
            new = {"id": f"p{number}", "timezone": zone}
            tokens[new["id"]] = client.post("/v1/patients", json=new).raise_for_status().json()["token"]
            if number % len(_MODELS) == 0:
                client.put(f"/v1/patients/{new['id']}/therapy", json=_THERAPY).raise_for_status()
        for model in range(len(_MODELS)):
            client.post(f"/v1/patients/p{model}/imports", content=history_csv(model, days, end_s)).raise_for_status()
        run_sql(
            url,
            "SET session_replication_role = replica",  # skips the checks of foreign keys
            "SET work_mem = '512MB'",
            "SET enable_hashjoin = on",
            _copy("readings", "time_s, source, mg_dl"),
            _copy("events", "collection, id, time_s, kind, amount"),
            "VACUUM ANALYZE",
            "CHECKPOINT",
        )
        yield Clinic(server, url, tokens, end_s)


def _copy(table: str, columns: str) -> str:
    """In order of time, so that a patient's rows lie scattered among the others', as a live feed leaves them."""
    return f"""INSERT INTO {table} (patient_key, {columns})
        SELECT copy.patient_key, {", ".join(f"{table}.{name}" for name in columns.split(", "))}
        FROM {table} JOIN patients AS copy ON (copy.patient_key - 1) % {len(_MODELS)} + 1 = {table}.patient_key
        WHERE copy.patient_key > {len(_MODELS)} ORDER BY {table}.time_s / {STEP_S}, copy.patient_key"""
