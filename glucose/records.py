"""Single records, as they are sent, read from files and stored. Times are whole seconds since 1970 UTC."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class Source(StrEnum):
    CGM = "cgm"
    SCAN = "scan"
    FINGERSTICK = "fingerstick"


class OutOfRange(StrEnum):
    LOW = "low"
    HIGH = "high"


class InsulinKind(StrEnum):
    BOLUS = "bolus"
    BASAL = "basal"
    LONG_ACTING = "long_acting"
    UNKNOWN = "unknown"


class Reading(NamedTuple):
    time_s: int
    mg_dl: float
    source: Source = Source.CGM
    out_of_range: OutOfRange | None = None


class Insulin(NamedTuple):
    time_s: int
    kind: InsulinKind
    amount: float
    """Units, or units per hour for `basal`, where 0 is a suspended pump."""
    duration_minutes: float | None = None
    sender_id: str | None = None


class Carbs(NamedTuple):
    time_s: int
    grams: float
    sender_id: str | None = None


Record = Reading | Insulin | Carbs


@dataclass
class Records:
    """One person's records, in any order."""

    readings: list[Reading] = field(default_factory=list)
    insulin: list[Insulin] = field(default_factory=list)
    carbs: list[Carbs] = field(default_factory=list)
