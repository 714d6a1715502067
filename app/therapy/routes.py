"""Routes for therapy settings."""

import asyncio
import time

from app.access import audit
from app.access.directory import Caller
from app.access.guards import READ, WRITE
from app.database.connections import Database
from app.history.arrays import load_history
from app.patients.patient import Patient
from app.patients.store import changing
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.problems import invalid_request
from app.plumbing.routes import Routes
from app.plumbing.routing import Deleted, UnitName, parse_unit
from app.plumbing.times import At, Period, parse_time
from app.plumbing.work import SMALL
from app.therapy import store
from app.therapy.schemas import GivenTherapy, TherapyReply
from glucose.clock import DAY_S
from glucose.habit import estimated_therapy
from glucose.summary import HABIT, SPAN_S, summary_end_s, summary_until
from glucose.therapy import Therapy, TherapySource, in_force

# A later start is likelier a slip in the year, which would leave the old settings in force without a word.
MAX_DAYS_AHEAD = 31
_EXAMPLE = {"sensitivity": 50, "carb_ratio": [{"from": "06:00", "value": 8}, {"from": "11:00", "value": 12}]}

routes = Routes("/v1/patients/{patient_id}/therapy", tags=["therapy"])


@routes.put("", WRITE, SMALL, openapi_extra=json_body(GivenTherapy, _EXAMPLE | {"unit": "mg/dL"}))
async def put_therapy(patient: Patient, caller: Caller, body: Body, database: Database) -> TherapyReply:
    """Give settings. Earlier ones stay in force for the time before `valid_from`."""
    given, now_s = await body.model(GivenTherapy), int(time.time())
    valid_from_s = now_s if given.valid_from is None else parse_time("valid_from", given.valid_from, patient.zone)
    if valid_from_s > now_s + MAX_DAYS_AHEAD * DAY_S:
        raise invalid_request(f"valid_from: it lies more than {MAX_DAYS_AHEAD} days ahead")
    therapy = given.therapy(patient.unit, valid_from_s)
    async with changing(database, patient) as (connection, _):
        await store.save_therapies(connection, patient, [therapy])
        await audit.record(connection, "therapy_given", patient.id, caller.token_id)
    return TherapyReply.of(therapy, given.unit or patient.unit)


@routes.get("", READ, SMALL)
async def get_therapy(patient: Patient, database: Database, at: At = None, unit: UnitName = None) -> TherapyReply:
    """The settings that a forecast at `at` uses: given ones, else Nightscout's, else an estimate from the logs."""
    at_s = int(time.time()) if at is None else parse_time("at", at, patient.zone)
    shown_unit = parse_unit(unit) or patient.unit
    async with database.read() as connection:
        therapy = in_force(await store.load_therapies(connection, patient), at_s)
    return TherapyReply.of(therapy or await _estimate(database, patient, at_s), shown_unit)


@routes.delete("", WRITE, SMALL)
async def delete_therapy(patient: Patient, caller: Caller, database: Database) -> Deleted:
    """Remove all the given settings, past ones too."""
    async with changing(database, patient) as (connection, _):
        deleted = await store.delete_therapies(connection, patient, TherapySource.GIVEN)
        await audit.record(connection, "therapy_deleted", patient.id, caller.token_id)
    return Deleted(deleted=deleted)


async def _estimate(database: Database, patient: Patient, at_s: int) -> Therapy | None:
    end_s = summary_end_s(at_s, patient.clock)
    async with database.read() as connection:
        history = await load_history(connection, patient, Period(end_s - SPAN_S, end_s))
    return estimated_therapy((await asyncio.to_thread(summary_until, history, end_s))[HABIT])
