"""The table of treatments."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Row, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import CHUNK_ROWS, Statement, chunks
from app.database.tables import events
from app.history.events import EVENTS_BY_ID
from app.history.listing import to_event
from app.history.receipts import Collection
from app.nightscout.documents import Document, RecordKey, fingerprint, packed
from app.nightscout.tables import AWAITS_PROFILE
from app.nightscout.treatments.stored import (
    PACKED_CARBS_START,
    Part,
    StoredTreatment,
    packed_statement,
    record_key,
    unpacked_statement,
)
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats import counting
from glucose.formats.counting import TAKEN_BACK_WITHIN_S
from glucose.formats.nightscout.meals import MAX_SPREAD_MINUTES
from glucose.history import SOURCE_CODES
from glucose.records import Carbs, Insulin, OutOfRange, Reading, Record, Source

_COLUMNS = {
    **{"patient_key": "bigint", "id": "text", "part": "smallint", "part_count": "smallint", "sender_key": "text"},
    **{"shared_key": "text", "time_ms": "bigint", "event_type": "text", "body": "text", "sent": "text"},
    **{"event_collection": "text", "event_id": "text", "reading_s": "bigint", "reading_source": "smallint"},
    **{"stated": "text", "import_id": "text", "role": "smallint"},
}
_SAME_EVENT = """events.patient_key = treatments.patient_key
    AND events.collection = treatments.event_collection AND events.id = treatments.event_id"""


def _rows_where(condition: str, **batch: str) -> Statement:
    """The patient's treatments that meet the condition, with their records."""
    columns = """treatments.id AS treatment_id, part, part_count, sender_key, shared_key, time_ms, event_type, body,
        sent, stated, treatments.import_id, role,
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
_STATES_CARBS = f"(event_collection = 'carbs' OR stated LIKE '{PACKED_CARBS_START}%')"
_CARBS_BY_PERIOD = _rows_where(f"{_IN_PERIOD} AND {_STATES_CARBS}", start_s="bigint", end_s="bigint")
_BY_IMPORT = _rows_where("treatments.import_id = batch.wanted", wanted="text")
_BY_ROLE = _rows_where("role = batch.wanted", wanted="smallint")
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
_RELINK = Statement(
    """UPDATE nightscout_treatments AS treatments
    SET sent = batch.sent, event_collection = batch.collection, event_id = batch.event_id, stated = batch.stated
    FROM batch WHERE treatments.patient_key = batch.patient_key
    AND treatments.id = batch.id AND treatments.part = batch.part""",
    batch={"patient_key": "bigint", "id": "text", "part": "smallint"}
    | dict.fromkeys(("sent", "collection", "event_id", "stated"), "text"),
)
_DELETE = Statement(
    "DELETE FROM nightscout_treatments WHERE (patient_key, id, part) IN (SELECT * FROM batch)",
    batch={"patient_key": "bigint", "id": "text", "part": "smallint"},
)


# How far from a treatment's time its neighbours may lie. Carbs reach furthest: they are spread, and taken back.
_INSULIN_REACH_S = 60
_CARBS_REACH_S = MAX_SPREAD_MINUTES * 60 + TAKEN_BACK_WITHIN_S

Place = tuple[str, int]
"""A row: its treatment's id and its number."""


class FoundEvent(NamedTuple):
    record: Insulin | Carbs
    treatment_id: str | None
    is_imported: bool


class TreatmentRows:
    def __init__(self, connection: AsyncConnection, patient: Patient) -> None:
        self._connection, self._patient_key = connection, patient.key

    async def named(self, ids: Iterable[str]) -> list[StoredTreatment]:
        """By any of their ids."""
        wanted = list(zip(ids))
        return _grouped([row for by in (_BY_ID, _BY_KEY, _BY_SHARED_KEY) for row in await self._run(by, wanted)])

    async def near(self, records: Iterable[Insulin | Carbs]) -> list[StoredTreatment]:
        """At least the parts that could be their twins, take them back, or be taken back by them."""
        times_s = defaultdict(list)
        for record in records:
            times_s[type(record)].append(record.time_s)
        doses = await self._run(_BY_PERIOD, _around(times_s[Insulin], _INSULIN_REACH_S))
        return _grouped([*doses, *await self._run(_CARBS_BY_PERIOD, _around(times_s[Carbs], _CARBS_REACH_S))])

    async def of_import(self, import_id: str) -> list[StoredTreatment]:
        return _grouped(await self._run(_BY_IMPORT, [(import_id,)]))

    async def events_of_import(self, import_id: str) -> set[RecordKey]:
        own = (events.c.patient_key == self._patient_key, events.c.import_id == import_id)
        rows = await self._connection.execute(select(events.c.collection, events.c.id).where(*own))
        return {(Collection(collection), event_id) for collection, event_id in rows}

    async def within(self, periods: Iterable[Period]) -> list[StoredTreatment]:
        return _grouped(await self._run(_BY_PERIOD, periods))

    async def awaiting_profile(self) -> list[StoredTreatment]:
        return _grouped(await self._run(_BY_ROLE, [(AWAITS_PROFILE,)]))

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

    async def insert(self, treatments: Iterable[StoredTreatment]) -> None:
        """Their records must have been stored."""
        rows = (row for one in treatments for row in self._rows_of(one))
        while chunk := list(islice(rows, CHUNK_ROWS)):
            await _INSERT.run(self._connection, chunk)

    async def relink(self, parts: Mapping[Place, Part]) -> None:
        """Let other events, or none, count for these rows."""
        await self._run(_RELINK, ((*place, *_link(part.record)[:3], _stated(part)) for place, part in parts.items()))

    async def delete(self, places: Iterable[Place]) -> None:
        await self._run(_DELETE, places)

    def _rows_of(self, one: StoredTreatment) -> list[tuple[Any, ...]]:
        # A count that is too high stands for the part that was set aside.
        part_count = len(one.parts) + (not one.is_whole)
        shared = (part_count, one.sender_key, one.shared_key, one.time_ms, one.event_type, packed(one.body))
        return [
            (self._patient_key, one.id, number, *shared, *_link(part.record), _stated(part), one.import_id, one.role)
            for number, part in one.parts.items()
        ]

    async def _run(self, statement: Statement, parameters: Iterable[tuple[Any, ...]]) -> Sequence[Any]:
        rows = [(self._patient_key, *values) for values in set(parameters)]
        return [found for chunk in chunks(rows) for found in await statement.run(self._connection, chunk)]


def _around(times_s: Iterable[int], reach_s: int) -> list[Period]:
    periods: list[Period] = []
    for time_s in sorted(times_s):
        start_s = periods.pop().start_s if periods and time_s - reach_s <= periods[-1].end_s else time_s - reach_s
        periods.append(Period(start_s, time_s + reach_s + 1))
    return periods


def _stated(part: Part) -> str | None:
    return part.statement and packed_statement(part.statement)


def _link(record: Record | None) -> tuple[str | None, str | None, str | None, int | None, int | None]:
    if record is None:
        return None, None, None, None, None
    if isinstance(record, Reading):
        return fingerprint(record), None, None, record.time_s, SOURCE_CODES[record.source].value
    collection, event_id = record_key(record)
    return fingerprint(record), collection.value, event_id, None, None


def _grouped(rows: Iterable[Row[Any]]) -> list[StoredTreatment]:
    groups = defaultdict(list)
    for _, row in sorted({(row.treatment_id, row.part): row for row in rows}.items()):
        groups[row.treatment_id].append(row)
    return [_treatment(group) for group in groups.values()]


def _treatment(rows: Sequence[Row[Any]]) -> StoredTreatment:
    first, body = rows[0], orjson.loads(rows[0].body)
    parts = {row.part: _part(row, body) for row in rows}
    is_whole = len(rows) == first.part_count and all(
        part.record is None or row.sent == fingerprint(part.record)
        for row, part in zip(rows, parts.values(), strict=True)
    )
    keys = (first.treatment_id, first.sender_key, first.shared_key)
    return StoredTreatment(*keys, first.time_ms, first.event_type, body, parts, is_whole, first.import_id, first.role)


def _part(row: Row[Any], body: Document) -> Part:
    if row.reading_s is not None:
        mark = row.out_of_range and OutOfRange(row.out_of_range)
        return Part(record=Reading(row.reading_s, row.mg_dl, Source.FINGERSTICK, mark))
    event = None if row.sent is None else to_event(row)
    if row.stated is not None or event is None:
        return Part(row.stated and unpacked_statement(row.stated), event)
    # Release 0.1.0 kept no statements, and each of its rows states its own event.
    is_wizard = row.event_type == "bolus wizard"
    name, is_bolus = row.sender_key or row.treatment_id, "insulin" in body and not is_wizard
    return Part(counting.Statement(event._replace(sender_id=row.id), name, is_bolus, is_wizard), event)
