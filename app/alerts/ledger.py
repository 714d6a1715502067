"""Alerts as rows, and as replies."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, bindparam, func, insert, select, tuple_, update
from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts import watches
from app.alerts.codes import Step
from app.alerts.delivery.subscriptions import Subscription
from app.alerts.episodes import Event
from app.alerts.tables import alerts, deliveries
from app.database.statements import Statement
from app.forecasts.replies import Reply
from app.patients.patient import Patient, is_valid_id
from app.plumbing.problems import Problem
from app.plumbing.routing import to_json
from glucose.clock import iso_utc

MAX_DELIVERIES_SHOWN = 200

_KEY = {"patient_key": "bigint", "id": "text"}


def _by_alert(table: str, id_column: str, columns: str) -> Statement:
    own = f"{table}.patient_key = batch.patient_key AND {table}.{id_column} = batch.id"
    return Statement(
        f"SELECT {columns} FROM batch, LATERAL (SELECT * FROM {table} WHERE {own} OFFSET 0) AS {table}",
        sqlite=f"SELECT {columns} FROM batch CROSS JOIN {table} ON {own}",
        batch=_KEY,
    )


_ALERTS = _by_alert("alerts", "id", "alerts.*")
_DELIVERIES = _by_alert("deliveries", "alert_id", ", ".join(str(each) for each in deliveries.c if each.name != "body"))


class Entry(NamedTuple):
    """One step in the life of an alert."""

    patient: Patient
    turn: int
    event: Event
    sentence: str
    forecast: Reply | None
    recipients: list[Subscription]


async def enter(connection: AsyncConnection, entries: Sequence[Entry]) -> None:
    now_s = int(time.time())
    raised = [
        {
            "patient_key": patient.key,
            "id": event.alert_id,
            "code": event.code.value,
            "detail": sentence,
            "forecast": forecast and to_json(forecast).decode(),
            "raised_s": now_s,
            "raised_turn": turn,
            "turn": turn,
        }
        for patient, turn, event, sentence, forecast, _ in entries
        if event.is_new_alert
    ]
    if raised:
        await connection.execute(insert(alerts), raised)
    one = update(alerts).where(alerts.c.patient_key == bindparam("key"), alerts.c.id == bindparam("alert_id"))
    changes: dict[Step, dict[str, int | None]] = {
        Step.REPEATED: {"repeated_s": now_s, "acknowledged_s": None, "snoozed_until_s": None},
        Step.CLEARED: {"cleared_s": now_s},
    }
    for step, values in changes.items():
        named = [
            {"key": each.patient.key, "alert_id": each.event.alert_id, "turn": each.turn, **values}
            for each in entries
            if each.event.step is step
        ]
        if named:
            await connection.execute(one, named)


async def acknowledge(connection: AsyncConnection, patient: Patient, alert_id: str, snooze_s: int | None) -> Reply:
    now_s = int(time.time())
    until_s = None if snooze_s is None else now_s + snooze_s
    values: dict[str, Any] = {"acknowledged_s": func.coalesce(alerts.c.acknowledged_s, now_s)}
    quieted: list[str] = []
    if taken := await watches.take_turn(connection, patient):
        values["turn"], episodes = taken
        if quieted := episodes.acknowledge(alert_id, until_s):
            values["snoozed_until_s"] = until_s
            await watches.store_episodes(connection, patient, episodes)
    own = update(alerts).where(alerts.c.patient_key == patient.key, alerts.c.id.in_([alert_id, *quieted]))
    if not (is_valid_id(alert_id) and (await connection.execute(own.values(values))).rowcount):
        raise Problem(404, "unknown_alert", "this patient has no such alert")
    return (await described(connection, [(patient, alert_id)]))[alert_id]


class Position(NamedTuple):
    turn: int
    id: str


async def newest(
    connection: AsyncConnection,
    patient: Patient,
    conditions: Iterable[ColumnElement[bool]],
    count: int,
    before: Position | None = None,
) -> list[Position]:
    """In the order of their raising, newest first."""
    order = alerts.c.raised_turn, alerts.c.id
    statement = select(*order).where(alerts.c.patient_key == patient.key, *conditions)
    if before is not None:
        statement = statement.where(tuple_(*order) < before)
    rows = await connection.execute(statement.order_by(*(column.desc() for column in order)).limit(count))
    return [Position(*row) for row in rows]


async def described(connection: AsyncConnection, wanted: Sequence[tuple[Patient, str]]) -> dict[str, Reply]:
    """Alerts by their ids, in the order asked."""
    keys = [(patient.key, alert_id) for patient, alert_id in wanted]
    rows = {row.id: row for row in await _ALERTS.run(connection, keys)}
    sent = defaultdict(list)
    for row in sorted(await _DELIVERIES.run(connection, keys), key=lambda row: (row.turn, row.subscription_id)):
        sent[row.alert_id].append(row)
    return {name: _alert(patient, rows[name], sent[name]) for patient, name in wanted if name in rows}


def _alert(patient: Patient, row: Any, sent: list[Any]) -> Reply:
    return {
        "id": row.id,
        "patient_id": patient.id,
        "code": row.code,
        "detail": row.detail,
        "raised_at": iso_utc(row.raised_s),
        "repeated_at": _time(row.repeated_s),
        "acknowledged_at": _time(row.acknowledged_s),
        "snoozed_until": _time(row.snoozed_until_s),
        "cleared_at": _time(row.cleared_s),
        "forecast": row.forecast and orjson.Fragment(row.forecast),
        "deliveries": [_delivery(each) for each in sent[-MAX_DELIVERIES_SHOWN:]],
    }


def _delivery(row: Any) -> Reply:
    return {
        "id": row.id,
        "subscription_id": row.subscription_id,
        "type": row.step,
        "status": row.status,
        "attempts": row.attempts,
        "error": row.error,
        "created_at": iso_utc(row.created_s),
        "delivered_at": _time(row.delivered_s),
    }


def _time(time_s: int | None) -> str | None:
    return None if time_s is None else iso_utc(time_s)
