"""Routes for destinations. All are for the admin, so a patient's token can never make the server call out."""

import asyncio
import time
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.access import audit
from app.access.guards import ADMIN
from app.alerts import watches
from app.alerts.codes import Code
from app.alerts.delivery import outbox, subscriptions, webhooks
from app.alerts.delivery.messages import Message, Priority, new_message_id
from app.alerts.delivery.subscriptions import Subscription
from app.alerts.sentences import TEST_SENTENCE
from app.database.connections import Database
from app.patients.patient import Patient
from app.patients.store import changing
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.problems import invalid_request
from app.plumbing.routes import Routes
from app.plumbing.routing import Deleted, Page
from app.plumbing.work import LIVE, SMALL
from glucose.clock import to_datetime

routes = Routes("/v1/patients/{patient_id}/subscriptions", tags=["alerts"])


class NewSubscription(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    url: str = Field(max_length=2048, description="`http(s)://` gets signed webhooks. Any other is an Apprise URL.")
    codes: list[Code] | None = Field(None, description="By default, or if empty, all of them.")
    label: str | None = Field(
        None, max_length=80, pattern=r"^[^\x00-\x1f]*$", description="To know it by, since the URL is never shown."
    )


class SubscriptionReply(BaseModel):
    id: str = Field(examples=["7b3e2c485f0c1d9a"])
    kind: Literal["webhook", "apprise"]
    scheme: str = Field(examples=["ntfys"])
    label: str | None
    codes: list[Code]
    created: datetime

    @classmethod
    def of(cls, subscription: Subscription) -> "SubscriptionReply":
        return cls(
            id=subscription.id,
            kind="webhook" if subscription.is_webhook else "apprise",
            scheme=subscription.url.partition("://")[0].lower(),
            label=subscription.label,
            codes=[code for code in Code if code in subscription.codes],
            created=to_datetime(subscription.created_s),
        )


class CreatedSubscription(SubscriptionReply):
    secret: str | None = Field(description="Signs a webhook, and is shown this once. Null for Apprise.")


class TrialReply(BaseModel):
    delivered: bool
    detail: str = Field(description="If it did not arrive, why.", examples=["the destination took the message"])


@routes.post(
    "",
    ADMIN,
    SMALL,
    status_code=201,
    openapi_extra=json_body(NewSubscription, {"url": "ntfys://ntfy.example.org/a-long-random-topic"}),
)
async def create_subscription(patient: Patient, body: Body, database: Database) -> CreatedSubscription:
    """Send this patient's alerts to a destination: those that are sounding, and all that follow. Admin only."""
    new = await body.model(NewSubscription)
    try:
        await asyncio.to_thread(subscriptions.check_url, new.url)
    except ValueError as error:
        raise invalid_request(f"url: {error}") from None
    async with changing(database, patient) as (connection, _):
        await watches.watch(connection, [patient.key])
        added = await subscriptions.add(connection, patient, new.url, new.codes or (), new.label or None)
        await audit.record(connection, "subscription_created", patient.id, added.id)
    return CreatedSubscription(**dict(SubscriptionReply.of(added)), secret=added.secret)


@routes.get("", ADMIN, SMALL)
async def list_subscriptions(patient: Patient, database: Database) -> Page[SubscriptionReply]:
    """The patient's destinations, without their URLs and secrets. Admin only."""
    async with database.read() as connection:
        found = (await subscriptions.subscriptions_of(connection, [patient.key]))[patient.key]
    return Page(items=[SubscriptionReply.of(subscription) for subscription in found], next_cursor=None)


@routes.delete("/{subscription_id}", ADMIN, SMALL)
async def delete_subscription(patient: Patient, subscription_id: str, database: Database) -> Deleted:
    """Remove a destination, and cancel the messages that wait for it. Admin only."""
    async with database.write() as connection:
        await watches.take_turn(connection, patient)
        subscription = await subscriptions.find(connection, patient, subscription_id)
        await subscriptions.remove(connection, patient, subscription)
        await outbox.cancel(connection, patient, subscription)
        await audit.record(connection, "subscription_deleted", patient.id, subscription.id)
    return Deleted(deleted=1)


# Live work has no queue, in which the wait for a dead destination would hold a place.
@routes.post("/{subscription_id}/test", ADMIN, LIVE)
async def send_test_message(patient: Patient, subscription_id: str, database: Database) -> TrialReply:
    """Send one message now, at the priority of a coming low, and say whether it arrived. Admin only."""
    async with database.read() as connection:
        to = await subscriptions.find(connection, patient, subscription_id)
    if to.is_webhook:
        body = webhooks.body_of("alert.test", int(time.time()), {"patient_id": patient.id, "message": TEST_SENTENCE})
    else:
        body = outbox.phone_text(patient, TEST_SENTENCE)
    failure = await subscriptions.send(to.url, to.secret, Message(new_message_id(), body, Priority.HIGH))
    return TrialReply(delivered=not failure, detail=failure.reason if failure else "the destination took the message")
