"""The patients who are due to be judged, with all that a verdict needs but the forecast."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts.delivery.subscriptions import Subscription, subscriptions_of
from app.alerts.observations import Sample
from app.alerts.tables import marks, watches
from app.database.statements import Statement
from app.patients.patient import MAX_NO_DATA_MINUTES, PATIENT_COLUMNS, PATIENT_COLUMNS_SQL, Patient
from glucose.history import SourceCode
from glucose.plausibility import MAX_CLOCK_SKEW_S
from models.forecast import STALE_AFTER_S
from models.inputs import METER_CURRENT_MINUTES

MAX_AT_ONCE = 128


def _newest(column: str, condition: str, within_s: int) -> str:
    return f"""(SELECT {column} FROM readings WHERE readings.patient_key = batch.patient_key AND {condition}
    AND time_s BETWEEN batch.now_s - {within_s} AND batch.now_s + {MAX_CLOCK_SKEW_S} ORDER BY time_s DESC LIMIT 1)"""


_SENSED, _PRICKED = (f"source {relation} {SourceCode.FINGERSTICK:d}" for relation in ("<>", "="))
_COLUMNS = f"""{PATIENT_COLUMNS_SQL}, watches.turn, watches.forecast_turn, watches.episodes, watches.streamed_until_s,
    {_newest("time_s", f"{_SENSED} AND import_id IS NULL", 2 * 60 * MAX_NO_DATA_MINUTES)} AS fed_s,
    {_newest("time_s", _SENSED, STALE_AFTER_S)} AS sensor_s,
    {_newest("mg_dl", _SENSED, STALE_AFTER_S)} AS sensor_mg_dl,
    {_newest("time_s", _PRICKED, 60 * METER_CURRENT_MINUTES)} AS meter_s,
    {_newest("mg_dl", _PRICKED, 60 * METER_CURRENT_MINUTES)} AS meter_mg_dl"""
_WATCHED = Statement(
    f"""SELECT {_COLUMNS} FROM batch,
    LATERAL (SELECT * FROM watches WHERE patient_key = batch.patient_key OFFSET 0) AS watches,
    LATERAL (SELECT * FROM patients WHERE patient_key = batch.patient_key OFFSET 0) AS patients""",
    sqlite=f"""SELECT {_COLUMNS} FROM batch CROSS JOIN watches ON watches.patient_key = batch.patient_key
    CROSS JOIN patients ON patients.patient_key = batch.patient_key""",
    batch={"patient_key": "bigint", "now_s": "bigint"},
)


@dataclass(frozen=True)
class Case:
    patient: Patient
    turn: int
    forecast_turn: int
    episodes: str | None
    streamed_until_s: int
    subscriptions: list[Subscription]
    mark_ids: list[int]
    """The last can stand for all."""
    has_news: bool
    """A record of the present has come."""
    heard_s: int | None
    """The time of the feed's newest reading, if that was young enough when it came to show the feed live."""
    sensor: Sample | None
    meter: Sample | None


async def due_cases(connection: AsyncConnection, now_s: int) -> tuple[list[Case], list[tuple[int, int]]]:
    """Also the keys of marks whose watch has ended. Marks are read first, so that what they stand for is seen."""
    marked = defaultdict(list)
    for mark in await connection.execute(select(marks).order_by(marks.c.arrived_s).limit(MAX_AT_ONCE)):
        marked[mark.patient_key].append(mark)
    overdue = select(watches.c.patient_key).where(watches.c.due_s <= now_s).order_by(watches.c.due_s)
    keys = {*marked, *await connection.scalars(overdue.limit(MAX_AT_ONCE))}
    rows = await _WATCHED.run(connection, [(key, now_s) for key in keys])
    subscriptions = await subscriptions_of(connection, keys)
    cases = [_case(row, marked.pop(row.patient_key, []), subscriptions[row.patient_key], now_s) for row in rows]
    return cases, [(key, mark.id) for key, orphans in marked.items() for mark in orphans]


def _case(row: Any, own_marks: list[Any], subscriptions: list[Subscription], now_s: int) -> Case:
    patient = Patient.from_columns(*row[: len(PATIENT_COLUMNS)])
    arrived_s = min((mark.arrived_s for mark in own_marks), default=now_s)
    is_live = row.fed_s is not None and arrived_s - row.fed_s < 60 * patient.no_data_minutes
    return Case(
        patient,
        row.turn,
        row.forecast_turn,
        row.episodes,
        row.streamed_until_s,
        subscriptions,
        mark_ids=[mark.id for mark in sorted(own_marks, key=lambda mark: mark.is_current)],
        has_news=any(mark.is_current for mark in own_marks),
        heard_s=row.fed_s if is_live else None,
        sensor=None if row.sensor_s is None else Sample(row.sensor_s, row.sensor_mg_dl),
        meter=None if row.meter_s is None else Sample(row.meter_s, row.meter_mg_dl),
    )
