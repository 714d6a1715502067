"""What a treatment is known by, and what its records are called."""

from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from typing import TypeVar
from zoneinfo import ZoneInfo

from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import TREATMENT_TIME_KEYS, time_in
from glucose.plausibility import MAX_SENDER_ID_LENGTH
from glucose.records import Carbs, Insulin

Event = TypeVar("Event", Insulin, Carbs)

# The uploader's own key comes first: Loop's, xDrip+'s, Trio's. It is the same on every site and in every upload.
_ID_KEYS = ("syncIdentifier", "uuid", "id", "identifier", "_id")
_PART_SUFFIX_LENGTH = 8


def stable_id(treatment: object) -> str | None:
    """What stays the same when the treatment is edited or sent again, or None if it has no id at all.

    It is the `sender_id` of the treatment's first meal and first dose. Further ones add `#2`, `#3` and so on.
    """
    fields = Fields(treatment)
    key = fields.text(*_ID_KEYS)
    if key and _may_share_id(fields):
        with suppress(RecordError):
            key += f"@{time_in(fields, TREATMENT_TIME_KEYS, ZoneInfo('UTC')) or ''}"
    return _storable(key)


def shared_id(treatment: object) -> str | None:
    """The `id` of a treatment that may share it with others. Their `stable_id` adds the time."""
    fields = Fields(treatment)
    return _storable(fields.text("id")) if _may_share_id(fields) else None


def numbered(events: Sequence[Event], sender_id: str | None) -> list[Event]:
    return [
        event._replace(sender_id=f"{sender_id}#{part}" if sender_id and part > 1 else sender_id)
        for part, event in enumerate(events, 1)
    ]


def _may_share_id(fields: Fields) -> bool:
    """Trio spreads a meal's fat and protein over later carb entries, which all have one `id` and neither of the two."""
    key = fields.text("id")
    if not key or key != fields.text(*_ID_KEYS) or not fields.get("carbs"):
        return False
    return key == fields.text("fpuID") or fields.get("fat") == fields.get("protein") == 0


def _storable(key: str) -> str | None:
    if len(key) > MAX_SENDER_ID_LENGTH - _PART_SUFFIX_LENGTH or not key.isprintable():
        return sha256(key.encode(errors="replace")).hexdigest()
    return key or None
