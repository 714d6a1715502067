"""Therapy settings as people type and read them."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from app.patients.schemas import AnyCaseUnit
from app.plumbing.problems import invalid_request
from glucose.absorption import InsulinType
from glucose.clock import to_datetime
from glucose.therapy import STEPS_PER_DAY, Schedule, Therapy, TherapySource
from glucose.therapy_limits import therapy_implausibility
from glucose.units import Unit

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: str = Field(alias="from", pattern="^([01]?[0-9]|2[0-3]):[0-5][0-9]$", examples=["06:00"])
    value: Number

    @property
    def minutes(self) -> int:
        hours, minutes = self.start.split(":")
        return 60 * int(hours) + int(minutes)


def _all_day(given: Any) -> Any:
    if isinstance(given, list):
        return given
    if type(given) not in (int, float):
        raise ValueError('give a number, or a daily schedule such as [{"from": "06:00", "value": 10}]')
    return [{"from": "00:00", "value": given}]


def _in_order(entries: list[Entry]) -> list[Entry]:
    entries = sorted(entries, key=lambda entry: entry.minutes)
    for earlier, later in pairwise(entries):
        if earlier.minutes == later.minutes:
            raise ValueError(f"two entries start at {later.start}")
    return entries


Daily = Annotated[
    list[Entry],
    Field(min_length=1, max_length=STEPS_PER_DAY),
    BeforeValidator(_all_day, json_schema_input_type=float | list[Entry]),
    AfterValidator(_in_order),
]


class GivenTherapy(BaseModel):
    """A schedule is in the patient's zone, and its last entry runs on through midnight."""

    model_config = ConfigDict(extra="forbid")

    sensitivity: Daily = Field(description="How far one unit of insulin lowers glucose, in `unit`.")
    carb_ratio: Daily = Field(description="The grams of carbs that one unit covers.")
    basal_u_per_h: Daily | None = Field(None, description="A pump's schedule. By default, the usual logged rates.")
    insulin: InsulinType = InsulinType.RAPID
    unit: AnyCaseUnit | None = Field(None, description="By default the patient's.")
    valid_from: str | None = Field(None, description="By default now. Without an offset, in the patient's zone.")

    def therapy(self, default_unit: Unit, valid_from_s: int | None) -> Therapy:
        """Raises a `Problem` that names a setting which cannot be right."""
        unit = self.unit or default_unit
        therapy = Therapy(
            sensitivity_mg_dl=_schedule(self.sensitivity, unit.factor),
            carb_ratio_g=_schedule(self.carb_ratio),
            basal_u_per_h=_schedule(self.basal_u_per_h) if self.basal_u_per_h else None,
            insulin=self.insulin,
            valid_from_s=valid_from_s,
        )
        if cause := therapy_implausibility(therapy, unit):
            raise invalid_request(cause)
        return therapy


class TherapyReply(BaseModel):
    """With no settings in force and too few boluses for an estimate, all but `unit` are null."""

    source: TherapySource | None = None
    sensitivity: float | list[Entry] | None = Field(default=None, examples=[50])
    carb_ratio: float | list[Entry] | None = Field(default=None, examples=[10])
    basal_u_per_h: float | list[Entry] | None = Field(default=None, examples=[0.8])
    insulin: InsulinType | None = None
    unit: Unit
    valid_from: datetime | None = Field(default=None, description="Null for an estimate, which is made anew each day.")

    @classmethod
    def of(cls, therapy: Therapy | None, unit: Unit) -> "TherapyReply":
        if therapy is None:
            return cls(unit=unit)
        return cls(
            source=therapy.source,
            sensitivity=_shown(therapy.sensitivity_mg_dl, unit.factor),
            carb_ratio=_shown(therapy.carb_ratio_g),
            basal_u_per_h=_shown(therapy.basal_u_per_h) if therapy.basal_u_per_h else None,
            insulin=therapy.insulin,
            unit=unit,
            valid_from=None if therapy.valid_from_s is None else to_datetime(therapy.valid_from_s),
        )


def _schedule(entries: list[Entry], factor: float = 1) -> Schedule:
    return tuple((entry.minutes, entry.value * factor) for entry in entries)


def _shown(schedule: Schedule, factor: float = 1) -> float | list[Entry]:
    entries = [
        Entry.model_validate({"from": f"{minutes // 60:02}:{minutes % 60:02}", "value": round(value / factor, 3)})
        for minutes, value in schedule
    ]
    return entries[0].value if len(entries) == 1 else entries
