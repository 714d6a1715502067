"""A running service with many patients: copies of three simulated people, one of them on a closed loop."""

import asyncio
import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import orjson

from app.database.migrate import migrate
from app.demo.people import PEOPLE, records_between
from benchmarks.service.load import Job, request
from glucose.clock import DAY_S, ZoneClock, iso_utc
from glucose.formats import write_history_csv
from glucose.records import Insulin, InsulinKind, Records
from tests.app.servers import Postgres, Server, run_sql

STEP_S = 300
# 2025-03-01 06:00 UTC, where the stored histories end and the replay begins.
END_S = 1_740_808_800
_MODELS = PEOPLE[:3]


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


@dataclass
class Clinic:
    server: Server
    database_url: str
    tokens: dict[str, str]
    _steps: Iterator[int] = field(default_factory=itertools.count)

    def cycles(self) -> Iterator[Job]:
        """Each patient in turn posts their next reading, and asks for the forecast at its time."""
        for step in self._steps:
            time_s = END_S + step * STEP_S
            at = iso_utc(time_s)
            values = [records_between(person, time_s, time_s + STEP_S).readings[0].mg_dl for person in _MODELS]
            bodies = itertools.cycle([orjson.dumps([{"time": at, "value": value}]) for value in values])
            for (patient, token), body in zip(self.tokens.items(), bodies, strict=False):
                yield (
                    request("POST", f"/v1/patients/{patient}/readings", token, body),
                    request("GET", f"/v1/patients/{patient}/forecast?at={at}", token),
                )

    def forecasts(self, hours: int = 6) -> Iterator[Job]:
        """Each patient in turn, at each moment of their last hours."""
        for at_s in itertools.cycle(range(END_S - hours * 3600, END_S, STEP_S)):
            at = iso_utc(at_s)
            for patient, token in self.tokens.items():
                yield (request("GET", f"/v1/patients/{patient}/forecast?at={at}", token),)

    def first_forecasts(self) -> Iterator[Job]:
        """One for each patient. As after midnight UTC, their last 14 days must first be summarised."""
        run_sql(self.database_url, "DELETE FROM profiles")
        return itertools.islice(self.forecasts(), len(self.tokens))

    def basal_rates(self) -> Iterator[Job]:
        for step in self._steps:
            body = orjson.dumps({"time": iso_utc(END_S + step * STEP_S), "kind": "basal", "units_per_hour": 0.8})
            for patient, token in self.tokens.items():
                yield (request("POST", f"/v1/patients/{patient}/insulin", token, body),)

    def nightscout_entries(self) -> Iterator[Job]:
        for step in self._steps:
            body = orjson.dumps([{"type": "sgv", "date": 1000 * (END_S + step * STEP_S), "sgv": 120}])
            for token in self.tokens.values():
                yield (request("POST", "/api/v1/entries", token, body),)

    def memory_mb(self) -> float:
        return self._status_mb("VmRSS")

    def peak_memory_mb(self) -> float:
        return self._status_mb("VmHWM")

    def _status_mb(self, name: str) -> float:
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return int(status.partition(f"{name}:")[2].split()[0]) / 1024


@contextmanager
def running_clinic(postgres: Postgres, patients: int = 300, days: int = 15) -> Iterator[Clinic]:
    """One worker, with default settings."""
    url = postgres.new_database()
    asyncio.run(migrate(url))
    with tempfile.TemporaryDirectory() as folder, Server(url, folder) as server:
        client, tokens = server.wait_until_ready().client, {}
        for number in range(patients):
            new = {"id": f"p{number}", "timezone": _MODELS[number % len(_MODELS)].timezone}
            tokens[new["id"]] = client.post("/v1/patients", json=new).raise_for_status().json()["token"]
        for model in range(len(_MODELS)):
            client.post(f"/v1/patients/p{model}/imports", content=history_csv(model, days)).raise_for_status()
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
        yield Clinic(server, url, tokens)


def _copy(table: str, columns: str) -> str:
    """In order of time, so that a patient's rows lie scattered among the others', as a live feed leaves them."""
    return f"""INSERT INTO {table} (patient_key, {columns})
        SELECT copy.patient_key, {", ".join(f"{table}.{name}" for name in columns.split(", "))}
        FROM {table} JOIN patients AS copy ON (copy.patient_key - 1) % {len(_MODELS)} + 1 = {table}.patient_key
        WHERE copy.patient_key > {len(_MODELS)} ORDER BY {table}.time_s / {STEP_S}, copy.patient_key"""
