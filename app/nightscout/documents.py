"""What all of Nightscout's documents have in common: ids, times and a bounded size."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from hashlib import sha256
from typing import Any, NamedTuple

import orjson

from app.history.events import Event
from app.history.receipts import Collection
from glucose.clock import EPOCH
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError
from glucose.formats.timestamps import parse_stamp
from glucose.plausibility import implausibility
from glucose.records import Carbs, Reading, Record

Document = dict[str, Any]
RecordKey = tuple[Collection, str]

MILLISECOND = timedelta(milliseconds=1)
# The field of a reply that says why a document, or a part of it, was set aside.
REJECTED = "rejected"
WARNINGS = "warnings"
# The `device` or `enteredBy` of records that came by another route.
OWN_NAME = "Glucast"
MAX_DOCUMENT_BYTES = {
    "entries": 2048,
    "treatments": 16 * 1024,
    "profile": 128 * 1024,
    "devicestatus": 32 * 1024,
    "activity": 2048,
}

OBJECT_ID = re.compile(r"[0-9a-fA-F]{24}")
_FRACTION = re.compile(r":\d\d[.,](\d{1,3})")
_MILLISECOND_COUNT = re.compile(r"\d{9,11}(\d{3})(?:\.\d*)?")
# Makes times before 1970 positive.
_ID_TIME_SHIFT_S = 2**32


class Held(NamedTuple):
    """A document as it is served, and what deleting it takes away."""

    time_ms: int
    document: Document
    records: Sequence[RecordKey] = ()
    parts: Sequence[int] = ()
    """Its rows in the table of treatments."""


def cleaned(item: object, max_bytes: int) -> Document:
    """A copy that can be stored and sent back. Past `max_bytes` it loses its largest fields."""
    if not isinstance(item, dict):
        return {}
    document = _whole_copy(item, max_bytes) or _cut_copy(item, max_bytes)
    if (sent_id := document.pop("_id", None)) is not None and (text := Fields({"_id": sent_id}).text("_id")):
        # Clients expect 24 hex digits there, so Nightscout moves any other id.
        document.setdefault("_id" if OBJECT_ID.fullmatch(text) else "identifier", text)
    return document


def _whole_copy(item: Document, max_bytes: int) -> Document | None:
    """Most documents need no cut, and are spared the look at each field."""
    with suppress(orjson.JSONEncodeError):
        if REJECTED not in item and WARNINGS not in item and len(text := orjson.dumps([[item]])) <= max_bytes:
            return orjson.loads(text[2:-2])
    return None


def _cut_copy(item: Document, max_bytes: int) -> Document:
    fields = {}
    for name, value in item.items():
        # A cut emoji leaves half a surrogate pair. The lists stand for the depth that a reply adds.
        with suppress(orjson.JSONEncodeError):
            field = {name: value.encode(errors="replace").decode() if isinstance(value, str) else value}
            fields[name] = orjson.dumps([[field]])[3:-3]
    for name in (REJECTED, WARNINGS):
        fields.pop(name, None)
    excess = sum(map(len, fields.values())) + len(fields) - max_bytes
    for name in sorted(fields, key=lambda name: -len(fields[name])) if excess > 0 else ():
        if excess > 0:
            excess -= len(fields.pop(name)) + 1
    return orjson.loads(b"{%b}" % b",".join(fields.values()))


def packed(document: Document) -> str:
    return orjson.dumps(document).decode()


def set_aside(document: Document, reason: str) -> Document:
    """The reply for what is not stored. An error in its place would make the uploader send it again for ever."""
    return {"_id": made_id(0, packed(document)), **document, REJECTED: reason}


def made_id(time_s: int, name: str) -> str:
    """An `_id` that need not be stored: `time_in_id` tells where to look for it."""
    return f"{time_s + _ID_TIME_SHIFT_S:010x}{sha256(name.encode()).hexdigest()[:14]}"


def time_in_id(document_id: str) -> int | None:
    return int(document_id[:10], 16) - _ID_TIME_SHIFT_S if OBJECT_ID.fullmatch(document_id) else None


def iso_ms(time_ms: int) -> str:
    return (EPOCH + time_ms * MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def with_milliseconds(time_s: int, sent: str) -> int:
    """Records keep whole seconds, but uploaders recognise their documents by the millisecond that they `sent`."""
    found = _MILLISECOND_COUNT.fullmatch(sent) or _FRACTION.search(sent)
    return time_s * 1000 + (int(found[1].ljust(3, "0")) if found else 0)


def utc_offset(document: Document, sent: str) -> Document:
    """The `utcOffset` field, in minutes, which keeps the sender's clock once its times are rewritten in UTC."""
    offset_s = None
    with suppress(RecordError):
        offset_s = parse_stamp(sent)[1] if sent else None
    return {"utcOffset": offset_s // 60 if offset_s else document.get("utcOffset", 0)}


def check_plausible(record: Record, now_s: float) -> None:
    if reason := implausibility(record, now_s):
        raise RecordError(reason)


def check_time(time_ms: int, now_s: float) -> None:
    """Any document may lie as far ahead as an announced meal, and no further."""
    check_plausible(Carbs(time_ms // 1000, 0), now_s)


def fingerprint(record: Record) -> str:
    if isinstance(record, Reading):
        return f"{round(record.mg_dl, 3):.3f} {record.out_of_range or ''}".strip()
    event = Event.of(record)
    return f"{event.time_s} {event.kind} {event.amount:.6f} {event.duration_minutes or 0:.6f}"


def plain_number(value: float) -> float | int:
    """Typed clients fail on 120.0 where they expect 120."""
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else value
