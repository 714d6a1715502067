"""A stored treatment: what it states, and the present state of the records that count for that."""

from typing import NamedTuple

import orjson

from app.history.events import Event
from app.history.readings import reading_id
from app.history.receipts import Collection
from app.nightscout.documents import Document, RecordKey
from glucose.formats.counting import Statement
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Record

_CARBS = "carbs"
PACKED_CARBS_START = f'["{_CARBS}"'


class Part(NamedTuple):
    """One row. A treatment that gives no record has a single part, with neither."""

    statement: Statement | None = None
    record: Record | None = None
    """It may be a twin's, and is None for carbs that were taken back."""


class StoredTreatment(NamedTuple):
    id: str
    sender_key: str | None
    """The uploader's own id for it, if it gave one."""
    shared_key: str | None
    time_ms: int
    event_type: str
    body: Document
    parts: dict[int, Part]
    is_whole: bool = True
    """Whether the history holds all that the body says, with no correction."""
    import_id: str | None = None
    role: int | None = None

    @property
    def records(self) -> dict[int, Record]:
        return {number: part.record for number, part in self.parts.items() if part.record}

    @property
    def statements(self) -> list[Statement]:
        return [part.statement for part in self.parts.values() if part.statement]


def record_key(record: Record) -> RecordKey:
    if isinstance(record, Reading):
        return Collection.READINGS, reading_id(record.time_s, record.source)
    return Collection.CARBS if isinstance(record, Carbs) else Collection.INSULIN, Event.of(record).id


def packed_statement(statement: Statement) -> str:
    record, *rest = statement
    kind = _CARBS if isinstance(record, Carbs) else "insulin"
    return orjson.dumps([kind, tuple(statement.record), *rest]).decode()


def unpacked_statement(packed: str) -> Statement:
    kind, values, treatment, is_bolus, is_wizard, spread, rank = orjson.loads(packed)
    record = Carbs(*values) if kind == _CARBS else Insulin(values[0], InsulinKind(values[1]), *values[2:])
    return Statement(record, treatment, is_bolus, is_wizard, spread and tuple(spread), rank)
