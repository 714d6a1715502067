"""Forecasts as OpenAPI shows them. `replies` builds them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.plumbing.problems import ProblemDocument
from app.plumbing.routing import NoticeReply
from glucose.therapy import TherapySource
from glucose.units import Unit

MAX_PATIENTS_AT_ONCE = 5000


class Point(BaseModel):
    time: datetime = Field(examples=["2026-03-01T12:30:00Z"])
    value: float = Field(examples=[151.2])
    lower: float = Field(description="With `upper`, an 80% interval.", examples=[128.0])
    upper: float = Field(examples=[176.4])
    untreated: float | None = Field(
        description="By physiology, if nothing more is eaten or dosed. It is not the forecast.", examples=[139.5]
    )


class Confidence(BaseModel):
    """The chances of the three CG-EGA labels, and the flag that follows from the last."""

    flag: Literal["high", "medium", "low"]
    accurate: float = Field(examples=[0.9])
    benign: float = Field(examples=[0.08])
    erroneous: float = Field(examples=[0.02])
    reasons: list[NoticeReply] = Field(description="Doubts about the input. Any of them lowers the flag.")


class Horizon(Point):
    horizon_minutes: int = Field(examples=[30])
    low_risk: float | None = Field(description="The chance of a reading under 70 mg/dL until then.", examples=[0.002])
    high_risk: float | None = Field(description="The chance of a reading over 250 mg/dL until then.", examples=[0.01])
    confidence: Confidence


class ModelUsed(BaseModel):
    id: str = Field(examples=["3c9d1b7a5e2f4806"])
    method: str = Field(examples=["steady"])
    personal: bool = Field(description="It came from the bundle assigned to this patient.", examples=[False])


class OnBoard(BaseModel):
    """What was logged and has yet to act."""

    insulin_u: float = Field(description="Net of the scheduled basal, so it can be negative.", examples=[1.35])
    carbs_g: float = Field(examples=[12.5])


class Night(BaseModel):
    low_risk: float = Field(description="The chance of a reading under 70 mg/dL until then.", examples=[0.12])
    until: datetime = Field(description="Seven hours after `origin`.", examples=["2026-03-02T05:00:00Z"])


class Forecast(BaseModel):
    patient_id: str = Field(examples=["p1"])
    origin: datetime = Field(description="The time of the newest reading.", examples=["2026-03-01T12:00:00Z"])
    age_seconds: int = Field(examples=[40])
    glucose: float = Field(examples=[142])
    unit: Unit
    model: ModelUsed
    on_board: OnBoard
    therapy_source: TherapySource | None = Field(description="Where the settings behind `untreated` came from.")
    night: Night | None = Field(description="From 20:00 to 03:00 local time, with a day of history.")
    forecasts: list[Horizon] = Field(description="At 30, 60, 90 and 120 minutes after `origin`.")
    trajectory: list[Point] = Field(description="Every 5 minutes, or empty if the method does not give that.")
    warnings: list[NoticeReply] = Field(
        description="In this order: `urgent_low`, `low_now`, `excess_insulin`, `low_soon`, `night_low`, `high_soon`."
    )


class ForecastRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    patient_ids: list[str] = Field(max_length=MAX_PATIENTS_AT_ONCE, fail_fast=True)
    at: str | None = Field(None, description="By default now. Without an offset, it is read in each patient's zone.")


class PatientProblem(ProblemDocument):
    patient_id: str


class ForecastResults(BaseModel):
    results: list[Forecast | PatientProblem] = Field(description="In the order asked.")
