"""Treatments that change which settings hold: profile switches, AndroidAPS's notes of them, and Loop's overrides."""

import math
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from zoneinfo import ZoneInfo

from glucose.clock import DAY_S
from glucose.formats.cells import minutes, number
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.profiles import Profile
from glucose.formats.nightscout.values import TREATMENT_TIME_KEYS, event_in, is_deleted, time_in

# Loop allows 10 to 200%, and AndroidAPS 30 to 250%.
_NEEDS_RANGE = (0.05, 5)
_MAX_SHIFT_HOURS = 24


class SwitchKind(IntEnum):
    LASTING = 1
    TEMPORARY = 2
    OVERRIDE = 3


@dataclass(frozen=True)
class Switch:
    fields: Fields
    start_s: int
    end_s: float
    needs: float
    """How many times the profile's insulin the person needs."""
    is_override: bool = False
    is_applied: bool = False
    """Its own profile is already scaled and shifted."""
    later_s: int = 0

    @property
    def kind(self) -> SwitchKind:
        if self.is_override:
            return SwitchKind.OVERRIDE
        return SwitchKind.LASTING if self.end_s == math.inf else SwitchKind.TEMPORARY

    @cached_property
    def own_profile(self) -> Profile | None:
        """Before scaling and shifting. Without one, the switch names a profile of the store."""
        if self.fields.get("profileJson") is None:
            return None
        profile = Profile.of(self.fields.child("profileJson"))
        return profile.scaled(1 / self.needs).shifted(-self.later_s) if self.is_applied else profile


def read_switch(treatment: object, zone: ZoneInfo | None) -> Switch | None:
    """None for any other treatment, and for a switch that cannot be read."""
    fields = Fields(treatment)
    event = event_in(fields)
    is_note = event == "note" and "profileJson" in fields and "originalProfileName" in fields
    if not (is_note or event in ("profile switch", "temporary override")) or is_deleted(fields):
        return None
    with suppress(RecordError):
        if (start_s := time_in(fields, TREATMENT_TIME_KEYS, zone)) is None:
            return None
        end_s = _end_s(fields, start_s)
        if event == "temporary override":
            return Switch(fields, start_s, end_s, _needs(fields, "insulinNeedsScaleFactor", 1), is_override=True)
        percentage, shift = ("originalPercentage", "originalTimeshift") if is_note else ("percentage", "timeshift")
        needs, later_s = _needs(fields, percentage, 100), _later_s(number(fields.get(shift), shift) or 0)
        return Switch(fields, start_s, end_s, needs, is_applied=is_note, later_s=later_s)
    return None


def _end_s(fields: Fields, start_s: int) -> float:
    """A duration of 0 is open-ended. Where fields disagree, an edit has cut one of them short."""
    counts_ms = (number(fields.get(key), key) or 0 for key in ("originalDuration", "durationInMilliseconds"))
    spans_s = [60 * (minutes(fields.get("duration")) or 0), *(count_ms / 1000 for count_ms in counts_ms)]
    span_s = min((span_s for span_s in spans_s if span_s > 0), default=math.inf)
    if span_s > 366 * DAY_S or fields.word("durationType") == "indefinite":
        return math.inf
    # A note comes a little after its switch, and again after each restart.
    end_s = (number(fields.get("originalEnd"), "originalEnd") or 0) / 1000
    return round(end_s if start_s < end_s < start_s + span_s else start_s + span_s)


def _needs(fields: Fields, key: str, whole: float) -> float:
    needs = (number(fields.get(key), key) or whole) / whole
    if not _NEEDS_RANGE[0] <= needs <= _NEEDS_RANGE[1]:
        raise RecordError(f"{key} is beyond what any loop allows")
    return needs


def _later_s(timeshift: float) -> int:
    """AndroidAPS counts it in milliseconds now, and once did in hours."""
    return round(timeshift * 3600 if abs(timeshift) <= _MAX_SHIFT_HOURS else timeshift / 1000) % DAY_S
