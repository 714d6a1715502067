"""A patient, as every request sees them: read afresh each time, so a change holds at once on every replica."""

import re
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.database.statements import Statement
from glucose.clock import ZoneClock
from glucose.units import Unit
from models.warnings import DEFAULT_HIGH_SOON_CHANCE, DEFAULT_LOW_SOON_CHANCE, DEFAULT_NIGHT_LOW_CHANCE

ID_PATTERN = "^[A-Za-z0-9_-]{1,64}$"
is_valid_id = re.compile(ID_PATTERN).fullmatch

DEFAULT_NO_DATA_MINUTES = 20
MAX_NO_DATA_MINUTES = 24 * 60

PATIENT_COLUMNS = (
    "patient_key",
    "id",
    "timezone",
    "unit",
    "low_soon_chance",
    "high_soon_chance",
    "model_id",
    "night_low_chance",
    "no_data_minutes",
)
PATIENT_COLUMNS_SQL = ", ".join(f"patients.{name}" for name in PATIENT_COLUMNS)
PATIENTS_BY_ID = Statement(
    f"SELECT {PATIENT_COLUMNS_SQL} FROM batch, LATERAL (SELECT * FROM patients WHERE id = batch.id OFFSET 0) patients",
    sqlite=f"SELECT {PATIENT_COLUMNS_SQL} FROM batch CROSS JOIN patients ON patients.id = batch.id",
    batch={"id": "text"},
)


class Patient(NamedTuple):
    key: int
    id: str
    zone: ZoneInfo
    unit: Unit
    low_soon_chance: float
    high_soon_chance: float
    model_id: str | None
    """The assigned bundle, or None for the shipped one."""
    night_low_chance: float = DEFAULT_NIGHT_LOW_CHANCE
    no_data_minutes: int = DEFAULT_NO_DATA_MINUTES

    @classmethod
    def from_columns(
        cls,
        key: int,
        name: str,
        zone: str,
        unit: str,
        low: float | None,
        high: float | None,
        model_id: str | None,
        night: float | None,
        no_data: int | None,
    ) -> "Patient":
        low = DEFAULT_LOW_SOON_CHANCE if low is None else low
        high = DEFAULT_HIGH_SOON_CHANCE if high is None else high
        night = DEFAULT_NIGHT_LOW_CHANCE if night is None else night
        return cls(key, name, _zone(zone), Unit(unit), low, high, model_id, night, no_data or DEFAULT_NO_DATA_MINUTES)

    @property
    def clock(self) -> ZoneClock:
        return _clock(self.zone)


# ZoneInfo keeps only the last eight zones, and would read the others from disk on each request.
_zone = cache(ZoneInfo)
_clock = cache(ZoneClock)
