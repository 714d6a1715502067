"""Stored records, one by one, as they were sent."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Row, Table, select, tuple_
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database import tables
from app.database.statements import CHUNK_ROWS
from app.history.events import Event
from app.history.readings import MG_DL_DECIMALS, reading_id
from app.history.receipts import Collection
from app.patients.patient import Patient
from app.plumbing.routing import bounded_int
from app.plumbing.times import Period
from glucose.clock import iso_utc
from glucose.history import INSULIN_CODES, SOURCE_CODES
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Records
from glucose.units import Unit

_SOURCES = {code.value: source for source, code in SOURCE_CODES.items()}
_INSULIN_KINDS = {code.value: kind for kind, code in INSULIN_CODES.items()}

# A record's place in time order: its time, then a reading's source or an event's id.
Position = tuple[int, int | str]


def collection_rows(
    patient: Patient, collection: Collection, period: Period
) -> tuple[Table, list[ColumnElement[bool]]]:
    """The table, and the conditions that select this patient's records of the period in it."""
    table = tables.readings if collection is Collection.READINGS else tables.events
    conditions = [table.c.patient_key == patient.key, table.c.time_s >= period.start_s, table.c.time_s < period.end_s]
    if collection is not Collection.READINGS:
        # By kind, since naming the collection would tempt the planner away from the index by time.
        is_carbs = table.c.kind.not_in(_INSULIN_KINDS)
        conditions.append(is_carbs if collection is Collection.CARBS else ~is_carbs)
    return table, conditions


async def list_rows(
    connection: AsyncConnection,
    patient: Patient,
    collection: Collection,
    period: Period,
    count: int,
    *,
    after: Position | None = None,
    newest_first: bool = False,
) -> Sequence[Row[Any]]:
    if after is not None:
        start_s, end_s = period
        period = Period(start_s, min(end_s, after[0] + 1)) if newest_first else Period(max(start_s, after[0]), end_s)
    table, conditions = collection_rows(patient, collection, period)
    order = (table.c.time_s, table.c.source if collection is Collection.READINGS else table.c.id)
    if after is not None:
        conditions.append(tuple_(*order) < after if newest_first else tuple_(*order) > after)
    statement = select(table).where(*conditions).order_by(*(key.desc() if newest_first else key for key in order))
    return (await connection.execute(statement.limit(count))).all()


def position_of(collection: Collection, row: Row[Any]) -> Position:
    return row.time_s, row.source if collection is Collection.READINGS else row.id


def parse_position(collection: Collection, text: str) -> Position:
    time_s, _, rest = text.partition(" ")
    if collection is Collection.READINGS and int(rest) not in _SOURCES:
        raise ValueError(text)
    return bounded_int(time_s), int(rest) if collection is Collection.READINGS else rest


async def load_records(connection: AsyncConnection, patient: Patient, period: Period) -> Records:
    """Oldest first. It reads in chunks, so a long period does not hold the event loop."""
    records = Records()
    for collection in Collection:
        into, after = getattr(records, collection), None
        while rows := await list_rows(connection, patient, collection, period, CHUNK_ROWS, after=after):
            into.extend(map(to_reading if collection is Collection.READINGS else to_event, rows))
            after = position_of(collection, rows[-1])
    return records


def to_reading(row: Row[Any]) -> Reading:
    limit = row.out_of_range
    return Reading(row.time_s, round(row.mg_dl, MG_DL_DECIMALS), _SOURCES[row.source], limit and OutOfRange(limit))


def to_event(row: Row[Any]) -> Insulin | Carbs:
    event = Event.stored(row)
    if event.kind not in _INSULIN_KINDS:
        return Carbs(event.time_s, event.amount, event.sender_id)
    return Insulin(event.time_s, _INSULIN_KINDS[event.kind], event.amount, event.duration_minutes, event.sender_id)


def reading_item(row: Row[Any], patient: Patient, unit: Unit | None) -> dict[str, Any]:
    reading = to_reading(row)
    unit = unit or Unit(row.unit or patient.unit)
    item = {
        "id": reading_id(reading.time_s, reading.source),
        "time": iso_utc(reading.time_s),
        "value": round(reading.mg_dl / unit.factor, MG_DL_DECIMALS),
        "unit": unit,
        "source": reading.source,
    }
    return item | {"out_of_range": reading.out_of_range} if reading.out_of_range else item


def event_item(row: Row[Any]) -> dict[str, Any]:
    event = to_event(row)
    item = {"id": row.id, "time": iso_utc(event.time_s)}
    if isinstance(event, Carbs):
        return item | {"grams": event.grams}
    item |= {"kind": event.kind, "units_per_hour" if event.kind is InsulinKind.BASAL else "units": event.amount}
    return item if event.duration_minutes is None else item | {"duration_minutes": event.duration_minutes}
