"""Routes for alerts, and the stream of events."""

import math
from typing import Annotated

from fastapi import Query, Request, Response

from app.access.directory import Caller, Directory
from app.access.guards import READ, READ_BUT_NO_CLINIC
from app.alerts import ledger
from app.alerts.schemas import Acknowledgement, Alert
from app.alerts.service import Alerts
from app.alerts.tables import alerts as table
from app.database.connections import Database
from app.patients.patient import Patient
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.problems import Problem
from app.plumbing.routes import Routes
from app.plumbing.routing import (
    DEFAULT_PAGE_SIZE,
    Cursor,
    Limit,
    Page,
    bounded_int,
    json_reply,
    page_of,
    position_in,
    rows_to_fetch,
)
from app.plumbing.times import From, To, parse_period
from app.plumbing.work import SMALL

_EVENTS = 'event: alert\ndata: {"id": "1d9a7b3e2c485f0c", "code": "low_now"}\n\n'
_OPTIONAL_ACKNOWLEDGEMENT = {
    "requestBody": json_body(Acknowledgement, {"snooze_minutes": 30})["requestBody"] | {"required": False}
}

routes = Routes("/v1/patients/{patient_id}", tags=["alerts"])


@routes.get("/alerts", READ, SMALL, response_model=Page[Alert])
async def list_alerts(
    patient: Patient,
    database: Database,
    start: From = None,
    end: To = None,
    only_open: Annotated[bool, Query(alias="open", description="Only those that have not cleared.")] = False,
    limit: Limit = DEFAULT_PAGE_SIZE,
    cursor: Cursor = None,
) -> Response:
    """The alerts raised in a period, newest first. They are raised only while there is a subscription or a stream."""
    period = parse_period(start, end, patient.zone)
    conditions = [table.c.raised_s >= period.start_s, table.c.raised_s < period.end_s]
    conditions += [table.c.cleared_s.is_(None)] if only_open else []
    # Each holds a whole forecast.
    limit = min(limit, DEFAULT_PAGE_SIZE)
    before = position_in(cursor, _parse_position) if cursor else None
    async with database.read() as connection:
        found = await ledger.newest(connection, patient, conditions, rows_to_fetch(limit), before)
        page, next_cursor = page_of(found, limit, lambda position: f"{position.turn} {position.id}")
        described = await ledger.described(connection, [(patient, position.id) for position in page])
    return json_reply({"items": list(described.values()), "next_cursor": next_cursor})


def _parse_position(text: str) -> ledger.Position:
    turn, alert_id = text.split(" ")
    return ledger.Position(bounded_int(turn), alert_id)


@routes.post(
    "/alerts/{alert_id}/acknowledge",
    READ_BUT_NO_CLINIC,
    SMALL,
    response_model=Alert,
    openapi_extra=_OPTIONAL_ACKNOWLEDGEMENT,
)
async def acknowledge_alert(
    patient: Patient, alert_id: str, body: Body, database: Database, alerts: Alerts
) -> Response:
    """Stop an alert's repeats, for everyone. A worsening still sounds."""
    minutes = None if body.is_empty else (await body.model(Acknowledgement)).snooze_minutes
    async with database.write() as connection:
        alert = await ledger.acknowledge(connection, patient, alert_id, math.ceil(60 * minutes) if minutes else None)
    alerts.streams.rounds.wake()
    return json_reply(alert)


@routes.get(
    "/events",
    READ,
    SMALL,
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}, "example": _EVENTS}}}},
)
async def stream_events(
    patient: Patient, caller: Caller, request: Request, directory: Directory, alerts: Alerts
) -> Response:
    """Server-sent events: `forecast` after each new record, and `alert` for each open alert and each change to one."""

    async def admit() -> Patient | None:
        try:
            current: Patient = (await READ.check(request, {Directory: directory}))[Patient]
        except Problem as problem:
            if problem.status in (401, 403, 404):
                return None
            raise
        # An erased patient's id can be given to another.
        return current if current.key == patient.key else None

    return await alerts.streams.open(patient, caller.token_id, admit)
