"""Writing insulin and carbs, so that nothing sent twice is counted twice.

An event's identity is its sender's id, else its time, kind and amount. An event without an id is also a duplicate of a
stored one with the same minute, kind and amount, and within one upload each stored event matches once.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Row, delete
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import CHUNK_ROWS, Statement, chunks, upsert
from app.database.tables import events as table
from app.history.changes import Change
from app.history.receipts import Collection, Tally
from app.history.versions import earlier_after_replacing
from glucose.history import INSULIN_CODES, EventCode
from glucose.records import Carbs, Insulin

EVENT_DECIMALS = 6
# Finer than any pump delivers, and coarser than the float32 in which some apps hold a dose.
_MATCH_DECIMALS = 3

_KEY = {"patient_key": "bigint", "collection": "text", "id": "text"}
_VALUES = {"time_s": "bigint", "kind": "smallint", "amount": "float8", "duration_minutes": "float8"}
_ORIGIN = {"import_id": "text", "earlier": "text"}
_SAME_KEY = "events.patient_key = batch.patient_key AND events.collection = batch.collection AND events.id = batch.id"
EVENTS_BY_ID = Statement(
    f"SELECT events.* FROM batch, LATERAL (SELECT * FROM events WHERE {_SAME_KEY} OFFSET 0) AS events",
    sqlite=f"SELECT events.* FROM batch CROSS JOIN events ON {_SAME_KEY}",
    batch=_KEY,
)
# The collection is left to the caller, and an order is asked for: both keep the planner on the index by time.
_IN_MINUTE = """events.patient_key = batch.patient_key
    AND events.time_s >= batch.start_s AND events.time_s < batch.start_s + 60"""
_BY_MINUTE = Statement(
    f"SELECT events.* FROM batch, LATERAL (SELECT * FROM events WHERE {_IN_MINUTE} ORDER BY time_s OFFSET 0) AS events",
    sqlite=f"SELECT events.* FROM batch CROSS JOIN events ON {_IN_MINUTE}",
    batch={"patient_key": "bigint", "start_s": "bigint"},
)
_WRITE = upsert("events", _KEY, _VALUES | _ORIGIN)


class Event(NamedTuple):
    id: str
    time_s: int
    kind: int
    amount: float
    duration_minutes: float | None

    @classmethod
    def of(cls, record: Insulin | Carbs) -> "Event":
        if isinstance(record, Carbs):
            kind, amount, duration = EventCode.CARBS, record.grams, None
        else:
            kind, amount, duration = INSULIN_CODES[record.kind], record.amount, record.duration_minutes
        amount = _rounded(amount)
        event_id = record.sender_id or _implied_id(record.time_s, kind, amount)
        return cls(event_id, record.time_s, kind.value, amount, duration and _rounded(duration))

    @classmethod
    def stored(cls, row: Row[Any]) -> "Event":
        duration = row.duration_minutes
        return cls(row.id, row.time_s, row.kind, _rounded(row.amount), duration and _rounded(duration))

    @property
    def sender_id(self) -> str | None:
        return None if self.id == _implied_id(self.time_s, self.kind, self.amount) else self.id

    @property
    def likeness(self) -> tuple[int, int, float]:
        return self.time_s // 60, self.kind, round(self.amount, _MATCH_DECIMALS)


def _rounded(value: float) -> float:
    return round(value, EVENT_DECIMALS) + 0.0  # never -0.0


def _implied_id(time_s: int, kind: int, amount: float) -> str:
    return f"{EventCode(kind).name.lower()}-{time_s}-{amount:.9g}"


def distinct_chunks(records: Iterable[Insulin | Carbs]) -> list[list[tuple[Event, bool]]]:
    """Events, each with whether its sender named it, in chunks that never split a minute.

    Of two with one identity, the later is the correction.
    """
    events = ((Event.of(record), record.sender_id is not None) for record in records)
    distinct = {event.id: (event, is_named) for event, is_named in events}
    return list(_by_minutes(sorted(distinct.values(), key=lambda pair: (pair[0].time_s, pair[0].id))))


def _by_minutes(events: list[tuple[Event, bool]]) -> Iterator[list[tuple[Event, bool]]]:
    start = 0
    while start < len(events):
        end = min(start + CHUNK_ROWS, len(events))
        while end < len(events) and events[end][0].time_s // 60 == events[end - 1][0].time_s // 60:
            end += 1
        yield events[start:end]
        start = end


class EventUpload(NamedTuple):
    patient_key: int
    collection: Collection
    events: Sequence[tuple[Event, bool]]
    """One of `distinct_chunks`."""
    import_id: str | None = None

    @property
    def owner(self) -> tuple[int, str]:
        return self.patient_key, self.collection.value


async def write_events(connection: AsyncConnection, uploads: Sequence[tuple[EventUpload, Tally]]) -> list[Change]:
    """Write uploads of locked patients, no two with one owner, and count each in its tally."""
    same_id: dict[tuple[int, str], dict[str, Row[Any]]] = defaultdict(dict)
    keys = [(*upload.owner, event.id) for upload, _ in uploads for event, _ in upload.events]
    for row in await EVENTS_BY_ID.run(connection, keys):
        same_id[row.patient_key, row.collection][row.id] = row
    minutes = {
        (upload.patient_key, event.time_s // 60 * 60)
        for upload, _ in uploads
        for event, _ in upload.events
        if event.id not in same_id[upload.owner]
    }
    same_minute = defaultdict(list)
    for row in await _BY_MINUTE.run(connection, list(minutes)):
        same_minute[row.patient_key, row.collection].append(row)

    rows, changes = [], []
    for upload, tally in uploads:
        stored = same_id[upload.owner]
        writes, superseded = _reconcile(upload, stored, same_minute[upload.owner], tally)
        times_s = await delete_events(connection, upload.owner, superseded)
        for _, _, event_id, time_s, *_ in writes:
            times_s += [time_s, stored[event_id].time_s] if event_id in stored else [time_s]
        if times_s:
            changes.append(Change(upload.patient_key, upload.collection, min(times_s), max(times_s)))
        rows += writes
    await _WRITE.run(connection, rows)
    return changes


def _reconcile(
    upload: EventUpload, same_id: dict[str, Row[Any]], same_minute: list[Row[Any]], tally: Tally
) -> tuple[list[tuple[Any, ...]], list[str]]:
    """The rows to write, and the ids of the stored events that they supersede."""
    key, import_id = upload.owner, upload.import_id
    unmatched = defaultdict(list)
    for row in same_minute:
        if row.id not in same_id:
            unmatched[Event.stored(row).likeness].append(row)

    twins = _twins_within(upload, same_id)
    writes, superseded = [], []
    for event, is_named in upload.events:
        old, alike = same_id.get(event.id), unmatched.get(event.likeness)
        if old is not None:
            if not is_named or Event.stored(old) == event:
                tally.duplicates += 1
                continue
            tally.updated += 1
            replaced = {name: getattr(old, name) for name in (*_VALUES, "import_id")}
            writes.append((*key, *event, import_id, earlier_after_replacing(replaced, old.earlier, import_id)))
            continue
        # A file's ids are rarely those that the live feed gave the same doses, so they prove no difference.
        if alike and (not is_named or import_id is not None):
            alike.remove(min(alike, key=lambda row: abs(row.time_s - event.time_s)))
            tally.duplicates += 1
            continue
        if alike and (copy := next(filter(_is_nameless_import, alike), None)):
            # The live feed has caught up with a file: its event takes over, and can be edited by its id from now on.
            alike.remove(copy)
            superseded.append(copy.id)
            tally.updated += 1
        else:
            tally.stored += 1
            tally.lookalikes += bool(alike) or event.id in twins
        writes.append((*key, *event, import_id, None))
    return writes, superseded


def _twins_within(upload: EventUpload, stored_ids: Container[str]) -> set[str]:
    """The ids of events that only a sender's id tells from another in the same upload, which is stored or earlier."""
    groups = defaultdict(list)
    for event, is_named in sorted(upload.events, key=lambda pair: (pair[0].id not in stored_ids, pair[1])):
        groups[event.likeness].append((event.id, is_named))
    return {event_id for group in groups.values() for event_id, is_named in group[1:] if is_named}


def _is_nameless_import(row: Row[Any]) -> bool:
    return row.import_id is not None and Event.stored(row).sender_id is None


async def delete_events(connection: AsyncConnection, owner: tuple[int, str], event_ids: Sequence[str]) -> list[int]:
    """Returns the times of those that were there."""
    deleted_s: list[int] = []
    for chunk in chunks(event_ids):
        own = delete(table).where(table.c.patient_key == owner[0], table.c.collection == owner[1])
        deleted_s += await connection.scalars(own.where(table.c.id.in_(chunk)).returning(table.c.time_s))
    return deleted_s
