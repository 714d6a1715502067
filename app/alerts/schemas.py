"""Alerts as OpenAPI shows them. `ledger` builds them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.alerts.codes import Code, Step
from app.alerts.delivery.messages import Status

MAX_SNOOZE_MINUTES = 24 * 60


class Delivery(BaseModel):
    id: str = Field(description="A webhook's `webhook-id`.", examples=["msg_5f0c1d9a7b3e2c485f0c1d9a"])
    subscription_id: str = Field(examples=["7b3e2c485f0c1d9a"])
    type: Step
    status: Status
    attempts: int = Field(examples=[1])
    error: str | None = Field(description="Why the last attempt failed.")
    created_at: datetime
    delivered_at: datetime | None


class Alert(BaseModel):
    id: str = Field(examples=["1d9a7b3e2c485f0c"])
    patient_id: str = Field(examples=["p1"])
    code: Code
    detail: str = Field(examples=["Low: glucose was 3.4 mmol/L at 02:15."])
    raised_at: datetime
    repeated_at: datetime | None
    acknowledged_at: datetime | None = Field(description="Null again once it has sounded again.")
    snoozed_until: datetime | None
    cleared_at: datetime | None
    forecast: dict[str, Any] | None = Field(description="The forecast that raised it, if there was one.")
    deliveries: list[Delivery] = Field(description="Oldest first.")


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    snooze_minutes: float | None = Field(
        None,
        gt=0,
        le=MAX_SNOOZE_MINUTES,
        strict=True,
        description="It sounds again after this, if it still holds. Null: only if it worsens.",
    )
