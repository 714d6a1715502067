"""What all of Nightscout's documents spell the same way."""

import re
from zoneinfo import ZoneInfo

from glucose.formats.cells import minutes, number, unit_named_in
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.timestamps import from_epoch, parse_stamp
from glucose.formats.wall_clock import place
from glucose.plausibility import MAX_DURATION_MINUTES
from glucose.units import Unit

TREATMENT_TIME_KEYS = ("eventTime", "created_at", "timestamp", "date", "mills")
# Trio reports these as notes.
_NOTED_EVENTS = {"pumpsuspend": "pump suspend", "pumpresume": "pump resume"}
_MINUTE_MS = 60_000
# Mongo leaves out a double's last zeros, which in a table would be a spreadsheet's rounding.
_MONGO_DOUBLE = re.compile(r"\d\.\d+[eE]\+?\d\d?", re.ASCII)


class NoZoneError(RecordError):
    """The time is a wall-clock time, and no zone was given to place it in."""


def time_in(fields: Fields, keys: tuple[str, ...], zone: ZoneInfo | None) -> int | None:
    """The time under the first of `keys` that has one."""
    value = fields.get(*keys)
    if value is None:
        return None
    if isinstance(value, (int, float)):
        return from_epoch(value)
    if isinstance(value, str) and _MONGO_DOUBLE.fullmatch(value):
        return from_epoch(float(value))
    wall_s, offset_s = parse_stamp(fields.text(*keys))
    if offset_s is not None:
        return wall_s - offset_s
    if zone is None:
        raise NoZoneError("the time has no offset from UTC")
    return place([wall_s], zone).times_s[0]


def unit_in(fields: Fields) -> Unit | None:
    return unit_named_in(fields.text("units"))


def is_deleted(fields: Fields) -> bool:
    """API v3 marks a deleted document instead of removing it."""
    return fields.word("isValid") == "false"


def event_in(fields: Fields) -> str:
    """A treatment's type, in lower case."""
    event = fields.word("eventType")
    return _NOTED_EVENTS.get(fields.word("notes"), event) if event == "note" else event


def duration_minutes(fields: Fields) -> float | None:
    duration = minutes(fields.get("duration"))
    exact_ms = number(fields.get("durationInMilliseconds"), "durationInMilliseconds")
    # AndroidAPS rounds `duration` down. An edit on a site changes that alone, and leaves the other stale.
    if exact_ms is not None and (duration is None or 0 <= exact_ms / _MINUTE_MS - duration < 1):
        duration = exact_ms / _MINUTE_MS
    elif duration and duration % _MINUTE_MS == 0 and fields.get("carbs"):
        # Older versions of AndroidAPS count a meal's in milliseconds.
        duration /= _MINUTE_MS
    if duration is not None and not 0 <= duration <= MAX_DURATION_MINUTES:
        raise RecordError(f"duration of {duration:g} minutes is outside 0 to {MAX_DURATION_MINUTES}")
    return duration
