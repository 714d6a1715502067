"""Writing insulin and carbs, so that nothing sent twice is counted twice.

An event's identity is its sender's id, else its time, kind and amount. An event without an id is also a duplicate of a
stored one with the same minute, kind and amount, and within one upload each stored event matches once.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Row, delete
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import CHUNK_ROWS, BatchStatement, chunks
from app.database.tables import events as table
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
_SAME_OWNER = "events.patient_key = batch.patient_key AND events.collection = batch.collection"
_BY_ID = BatchStatement(
    f"SELECT events.* FROM {{batch}} LOOK UP events ON ({_SAME_OWNER} AND events.id = batch.id)", **_KEY
)
# The collection is left to the caller: naming it would tempt the planner away from the index by time.
_BY_MINUTE = BatchStatement(
    """SELECT events.* FROM {batch} LOOK UP events ON (events.patient_key = batch.patient_key
    AND events.time_s >= batch.start_s AND events.time_s < batch.start_s + 60) ALONG time_s""",
    patient_key="bigint",
    start_s="bigint",
)
_WRITE = BatchStatement(
    f"""INSERT INTO events ({", ".join(_KEY | _VALUES | _ORIGIN)}) SELECT * FROM {{batch}} WHERE true
    ON CONFLICT ({", ".join(_KEY)}) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _VALUES | _ORIGIN)}
    """,
    **_KEY,
    **_VALUES,
    **_ORIGIN,
)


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


async def write_events(
    connection: AsyncConnection,
    owner: tuple[int, Collection],
    events: Sequence[tuple[Event, bool]],
    import_id: str | None,
    tally: Tally,
) -> None:
    """Write one of `distinct_chunks` for a locked patient. `owner` is their key, and the collection."""
    key = (owner[0], owner[1].value)
    same_id = {row.id: row for row in await _BY_ID.run(connection, [(*key, event.id) for event, _ in events])}
    minutes = {(key[0], event.time_s // 60 * 60) for event, _ in events if event.id not in same_id}
    unmatched = defaultdict(list)
    for row in await _BY_MINUTE.run(connection, list(minutes)):
        if row.id not in same_id and row.collection == key[1]:
            unmatched[Event.stored(row).likeness].append(row)

    writes, superseded = [], []
    for event, is_named in events:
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
            tally.lookalikes += bool(alike)
        writes.append((*key, *event, import_id, None))
    await delete_events(connection, owner, superseded)
    await _WRITE.run(connection, writes)


def _is_nameless_import(row: Row[Any]) -> bool:
    return row.import_id is not None and Event.stored(row).sender_id is None


async def delete_events(connection: AsyncConnection, owner: tuple[int, Collection], event_ids: Sequence[str]) -> int:
    own = table.c.patient_key == owner[0], table.c.collection == owner[1].value
    deleted = 0
    for chunk in chunks(event_ids):
        deleted += (await connection.execute(delete(table).where(*own, table.c.id.in_(chunk)))).rowcount
    return deleted
