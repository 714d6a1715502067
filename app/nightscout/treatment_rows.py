"""Stored treatments, each with the present state of the records that it gave."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Row
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import Statement
from app.history.events import EVENTS_BY_ID, Event
from app.history.listing import to_event
from app.history.readings import reading_id
from app.history.receipts import Collection
from app.nightscout.documents import Document, RecordKey, fingerprint, packed
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats.nightscout import shared_id
from glucose.history import SOURCE_CODES
from glucose.records import Carbs, Insulin, OutOfRange, Reading, Record, Source

_COLUMNS = {
    **{"patient_key": "bigint", "id": "text", "part": "smallint", "part_count": "smallint", "sender_key": "text"},
    **{"shared_key": "text", "time_ms": "bigint", "event_type": "text", "body": "text", "sent": "text"},
    **{"event_collection": "text", "event_id": "text", "reading_s": "bigint", "reading_source": "smallint"},
}
_SAME_EVENT = """events.patient_key = treatments.patient_key
    AND events.collection = treatments.event_collection AND events.id = treatments.event_id"""


def _rows_where(condition: str, **batch: str) -> Statement:
    """The patient's treatments that meet the condition, with their records."""
    columns = """treatments.id AS treatment_id, part, part_count, sender_key, time_ms, event_type, body, sent,
        events.collection, events.id, events.time_s, events.kind, events.amount, events.duration_minutes,
        reading_s, readings.mg_dl, readings.out_of_range"""
    wanted = f"treatments.patient_key = batch.patient_key AND {condition}"
    with_records = f"""LEFT JOIN events ON {_SAME_EVENT}
        LEFT JOIN readings ON readings.patient_key = treatments.patient_key
        AND readings.time_s = reading_s AND readings.source = reading_source"""
    return Statement(
        f"""SELECT {columns} FROM batch CROSS JOIN LATERAL (
            SELECT * FROM nightscout_treatments AS treatments WHERE {wanted} OFFSET 0
        ) AS treatments {with_records}""",
        sqlite=f"SELECT {columns} FROM batch CROSS JOIN nightscout_treatments AS treatments ON {wanted} {with_records}",
        batch={"patient_key": "bigint", **batch},
    )


_IN_PERIOD = "time_ms >= batch.start_s * 1000 AND time_ms < batch.end_s * 1000"
_BY_ID = _rows_where("treatments.id = batch.wanted", wanted="text")
_BY_KEY = _rows_where("sender_key = batch.wanted", wanted="text")
_BY_SHARED_KEY = _rows_where("shared_key = batch.wanted", wanted="text")
_BY_PERIOD = _rows_where(_IN_PERIOD, start_s="bigint", end_s="bigint")
_BY_TYPE = _rows_where(f"{_IN_PERIOD} AND event_type = batch.wanted", start_s="bigint", end_s="bigint", wanted="text")
_EVENT_WITHIN = "events.patient_key = batch.patient_key AND events.time_s >= start_s AND events.time_s < end_s"
_EVENTS = Statement(
    f"""SELECT events.*, treatments.id AS treatment_id FROM batch
    CROSS JOIN LATERAL (SELECT * FROM events WHERE {_EVENT_WITHIN} ORDER BY time_s OFFSET 0) AS events
    LEFT JOIN nightscout_treatments AS treatments ON {_SAME_EVENT}""",
    sqlite=f"""SELECT events.*, treatments.id AS treatment_id FROM batch CROSS JOIN events ON {_EVENT_WITHIN}
    LEFT JOIN nightscout_treatments AS treatments ON {_SAME_EVENT}""",
    batch={"patient_key": "bigint", "start_s": "bigint", "end_s": "bigint"},
)
_DESCRIBES = """nightscout_treatments.patient_key = batch.patient_key
    AND event_collection = batch.collection AND event_id = batch.id"""
_DESCRIBED = Statement(
    f"SELECT collection, id FROM batch WHERE (SELECT 1 FROM nightscout_treatments WHERE {_DESCRIBES} LIMIT 1) = 1",
    batch={"patient_key": "bigint", "collection": "text", "id": "text"},
)
_INSERT = Statement(f"INSERT INTO nightscout_treatments ({', '.join(_COLUMNS)}) SELECT * FROM batch", batch=_COLUMNS)
_DELETE = Statement(
    "DELETE FROM nightscout_treatments WHERE (patient_key, id, part) IN (SELECT * FROM batch)",
    batch={"patient_key": "bigint", "id": "text", "part": "smallint"},
)


class Treatment(NamedTuple):
    id: str
    sender_key: str | None
    """The uploader's own id for it, if it gave one."""
    time_ms: int
    event_type: str
    body: Document
    records: dict[int, Record]
    """By the number of their row. A treatment that gave none has the one row 0."""
    is_whole: bool = True
    """Whether the records are all that the body says, and just what it says."""

    @property
    def parts(self) -> list[int]:
        return list(self.records) or [0]


class FoundEvent(NamedTuple):
    record: Insulin | Carbs
    treatment_id: str | None
    is_imported: bool


def record_key(record: Record) -> RecordKey:
    if isinstance(record, Reading):
        return Collection.READINGS, reading_id(record.time_s, record.source)
    return Collection.CARBS if isinstance(record, Carbs) else Collection.INSULIN, Event.of(record).id


class TreatmentRows:
    def __init__(self, connection: AsyncConnection, patient: Patient) -> None:
        self._connection, self._patient_key = connection, patient.key

    async def with_ids(self, ids: Iterable[str]) -> list[Treatment]:
        return _grouped(await self._run(_BY_ID, zip(ids)))

    async def with_keys(self, sender_keys: Iterable[str]) -> list[Treatment]:
        return _grouped(await self._run(_BY_KEY, zip(sender_keys)))

    async def sharing(self, shared_keys: Iterable[str]) -> list[Treatment]:
        return _grouped(await self._run(_BY_SHARED_KEY, zip(shared_keys)))

    async def within(self, periods: Iterable[Period]) -> list[Treatment]:
        return _grouped(await self._run(_BY_PERIOD, periods))

    async def of_types(self, event_types: Iterable[str], period: Period) -> list[Treatment]:
        return _grouped(await self._run(_BY_TYPE, ((*period, event_type) for event_type in event_types)))

    async def events_within(self, periods: Iterable[Period]) -> list[FoundEvent]:
        """An event comes once for each treatment that describes it, or once with none."""
        rows = await self._run(_EVENTS, periods)
        return [FoundEvent(to_event(row), row.treatment_id, row.import_id is not None) for row in rows]

    async def event_times_s(self, keys: Iterable[RecordKey]) -> dict[RecordKey, int]:
        rows = await self._run(EVENTS_BY_ID, ((collection.value, one) for collection, one in keys))
        return {(Collection(row.collection), row.id): row.time_s for row in rows}

    async def described(self, keys: Iterable[RecordKey]) -> set[RecordKey]:
        """Those of these events that a treatment describes."""
        rows = await self._run(_DESCRIBED, ((collection.value, one) for collection, one in keys))
        return {(Collection(collection), event_id) for collection, event_id in rows}

    async def insert(self, treatments: Iterable[Treatment]) -> None:
        """Their records must have been stored."""
        rows = []
        for one in treatments:
            # A count that is too high stands for the part that was set aside.
            part_count = len(one.parts) + (not one.is_whole)
            shared = (part_count, one.sender_key, shared_id(one.body), one.time_ms, one.event_type, packed(one.body))
            rows += [(self._patient_key, one.id, part, *shared, *_link(one.records.get(part))) for part in one.parts]
        await _INSERT.run(self._connection, rows)

    async def delete(self, ids_and_parts: Iterable[tuple[str, int]]) -> None:
        await self._run(_DELETE, ids_and_parts)

    async def _run(self, statement: Statement, parameters: Iterable[tuple[Any, ...]]) -> Sequence[Any]:
        return await statement.run(self._connection, [(self._patient_key, *values) for values in set(parameters)])


def _link(record: Record | None) -> tuple[str | None, str | None, str | None, int | None, int | None]:
    if record is None:
        return None, None, None, None, None
    if isinstance(record, Reading):
        return fingerprint(record), None, None, record.time_s, SOURCE_CODES[record.source].value
    collection, event_id = record_key(record)
    return fingerprint(record), collection.value, event_id, None, None


def _grouped(rows: Iterable[Row[Any]]) -> list[Treatment]:
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.treatment_id, row.part)):
        groups[row.treatment_id].append(row)
    return [_treatment(group) for group in groups.values()]


def _treatment(rows: Sequence[Row[Any]]) -> Treatment:
    first = rows[0]
    records = {row.part: _record(row) for row in rows if row.sent is not None}
    is_whole = len(rows) == first.part_count and all(
        row.sent is None or row.sent == fingerprint(records[row.part]) for row in rows
    )
    body = orjson.loads(first.body)
    return Treatment(first.treatment_id, first.sender_key, first.time_ms, first.event_type, body, records, is_whole)


def _record(row: Row[Any]) -> Record:
    if row.reading_s is None:
        return to_event(row)
    return Reading(row.reading_s, row.mg_dl, Source.FINGERSTICK, row.out_of_range and OutOfRange(row.out_of_range))
