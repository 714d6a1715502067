"""Records and receipts as OpenAPI shows them. `parsing` does the checking, record by record."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.plumbing.routing import NoticeReply
from glucose.records import InsulinKind, OutOfRange, Source
from glucose.units import Unit

Time = Annotated[
    str,
    Field(
        description="ISO 8601 with an offset, or wall-clock time in the patient's zone.",
        examples=["2026-03-01T12:00:00Z"],
    ),
]
SenderId = Annotated[str | None, Field(description="The sender's own id. Sending it again corrects the event.")]


class NewReading(BaseModel):
    time: Time
    value: float
    unit: Unit | None = Field(None, description="By default the patient's.")
    source: Source = Source.CGM
    out_of_range: OutOfRange | None = Field(None, description="The sensor showed LOW or HIGH; `value` is its limit.")


class NewDose(BaseModel):
    time: Time
    kind: Literal["bolus", "long_acting", "unknown"]
    units: float
    duration_minutes: float | None = None
    id: SenderId = None


class NewBasalRate(BaseModel):
    time: Time
    kind: Literal["basal"]
    units_per_hour: float = Field(description="0 is a suspended pump.")
    duration_minutes: float | None = Field(None, description="Without it, the rate holds until the next.")
    id: SenderId = None


class NewCarbs(BaseModel):
    time: Time
    grams: float
    id: SenderId = None


class StoredReading(BaseModel):
    id: str = Field(examples=["cgm-1772366400"])
    time: datetime
    value: float = Field(examples=[142])
    unit: Unit
    source: Source
    out_of_range: OutOfRange | None = None


class StoredInsulin(BaseModel):
    id: str = Field(examples=["bolus-1772366400-4.5"])
    time: datetime
    kind: InsulinKind
    units: float | None = Field(None, examples=[4.5])
    units_per_hour: float | None = Field(None, description="In place of `units`, for `basal`.")
    duration_minutes: float | None = None


class StoredCarbs(BaseModel):
    id: str = Field(examples=["carbs-1772366400-45"])
    time: datetime
    grams: float = Field(examples=[45])


class RejectedRecord(BaseModel):
    index: int = Field(description="Its place in the array, from 0, or its line in a table, from 1.", examples=[2])
    reason: str = Field(examples=["unknown unit 'mmol': use mg/dL or mmol/L"])


class Receipt(BaseModel):
    """Sent only after the commit."""

    stored: int = Field(examples=[2])
    updated: int
    duplicates: int
    rejected: list[RejectedRecord]
    warnings: list[NoticeReply] = Field([], description="Present only when there are any.")
