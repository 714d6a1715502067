"""Messages wait here from the transaction of their alert until they arrive, or are too old to help."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Select, and_, bindparam, exists, func, insert, select, update
from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts import ledger
from app.alerts.codes import Code, Step
from app.alerts.delivery import webhooks
from app.alerts.delivery.messages import SEND_TIMEOUT_S, Failure, Message, Priority, Status, new_message_id
from app.alerts.delivery.subscriptions import Subscription
from app.alerts.tables import alerts, deliveries, subscriptions
from app.database.statements import Statement
from app.patients.patient import Patient

# A sender that has not reported by then is taken for dead, and another sends the message again.
LEASE_S = 3 * SEND_TIMEOUT_S
MAX_RETRY_PAUSE_S = 30


class Handling(NamedTuple):
    priority: Priority
    useful_minutes: int


_HANDLING = {
    Code.URGENT_LOW: Handling(Priority.URGENT, 30),
    Code.LOW_NOW: Handling(Priority.HIGH, 30),
    Code.EXCESS_INSULIN: Handling(Priority.URGENT, 60),
    Code.LOW_SOON: Handling(Priority.HIGH, 30),
    Code.NO_DATA: Handling(Priority.HIGH, 120),
    Code.NIGHT_LOW: Handling(Priority.USUAL, 120),
    Code.HIGH_SOON: Handling(Priority.USUAL, 60),
}
_KEY = {"patient_key": "bigint", "alert_id": "text", "id": "text"}
_SAME_KEY = " AND ".join(f"deliveries.{name} = batch.{name}" for name in _KEY)
_CLAIM = Statement(
    f"""UPDATE deliveries SET attempts = deliveries.attempts + 1, due_s = batch.until_s FROM batch WHERE {_SAME_KEY}
    AND deliveries.attempts = batch.attempts AND deliveries.status = 'waiting' RETURNING deliveries.id""",
    batch=_KEY | {"attempts": "integer", "until_s": "bigint"},
)
# An arrival always counts. Anything else counts only while the message still waits, and nobody has claimed it since.
_SETTLE = Statement(
    f"""UPDATE deliveries SET status = batch.status, error = batch.error, due_s = batch.due_s,
    delivered_s = batch.delivered_s, body = CASE WHEN batch.due_s IS NOT NULL THEN deliveries.body END
    FROM batch WHERE {_SAME_KEY} AND (
        batch.status = 'delivered' OR deliveries.status = 'waiting' AND deliveries.attempts = batch.attempts
    ) RETURNING deliveries.id""",
    batch=_KEY | {"attempts": "integer", "status": "text", "error": "text", "due_s": "bigint", "delivered_s": "bigint"},
)
# A late repeat says less than the one that follows it. On a phone, a late all-clear would deny the alert that follows.
_CANCEL_THE_OUTDATED = Statement(
    f"""UPDATE deliveries SET status = 'cancelled', due_s = NULL, body = NULL FROM batch
    WHERE deliveries.due_s IS NOT NULL AND deliveries.patient_key = batch.patient_key
    AND deliveries.subscription_id = batch.subscription_id AND (
        deliveries.step = '{Step.REPEATED}' AND deliveries.alert_id = batch.alert_id
        OR deliveries.step = '{Step.CLEARED}' AND batch.sounds_on_a_phone
    )""",
    batch={"patient_key": "bigint", "subscription_id": "text", "alert_id": "text", "sounds_on_a_phone": "boolean"},
)


class Parcel(NamedTuple):
    """A message that is due."""

    patient_key: int
    alert_id: str
    id: str
    attempts: int
    subscription_id: str
    code: str
    step: str
    body: str
    error: str | None
    expires_s: int
    url: str
    secret: str | None

    @property
    def message(self) -> Message:
        priority = Priority.QUIET if self.step == Step.CLEARED else _HANDLING[Code(self.code)].priority
        return Message(self.id, self.body, priority)


class Settlement(NamedTuple):
    patient_key: int
    alert_id: str
    id: str
    attempts: int
    status: str
    error: str | None = None
    due_s: int | None = None
    delivered_s: int | None = None

    @classmethod
    def after_attempt(cls, parcel: Parcel, failure: Failure | None, now_s: int) -> "Settlement":
        if failure is None:
            return cls(*parcel[:4], Status.DELIVERED, delivered_s=now_s)
        if failure.is_final:
            return cls(*parcel[:4], Status.FAILED, failure.reason)
        pause_s = max(min(2 ** (parcel.attempts - 1), MAX_RETRY_PAUSE_S), failure.retry_after_s)
        return cls(*parcel[:4], Status.WAITING, failure.reason, min(now_s + pause_s, parcel.expires_s))

    @classmethod
    def expiry(cls, parcel: Parcel) -> "Settlement":
        return cls(*parcel[:4], Status.EXPIRED, parcel.error)


async def enqueue(connection: AsyncConnection, entries: Sequence[ledger.Entry]) -> None:
    now_s = int(time.time())
    addressed = [(entry, to) for entry in entries for to in entry.recipients if _is_worth_sending(entry, to)]
    if not addressed:
        return
    described = await ledger.described(connection, [(entry.patient, entry.event.alert_id) for entry in entries])

    def body(entry: ledger.Entry, to: Subscription) -> str:
        if not to.is_webhook:
            return phone_text(entry.patient, entry.sentence)
        return webhooks.body_of(entry.event.step, now_s, described[entry.event.alert_id] | {"message": entry.sentence})

    newer = [
        (entry.patient.key, to.id, entry.event.alert_id, not to.is_webhook and entry.event.step is not Step.CLEARED)
        for entry, to in addressed
    ]
    await _CANCEL_THE_OUTDATED.run(connection, newer)
    rows = [
        {
            "patient_key": entry.patient.key,
            "alert_id": entry.event.alert_id,
            "id": new_message_id(),
            "subscription_id": to.id,
            "step": entry.event.step.value,
            "turn": entry.turn,
            "status": Status.WAITING.value,
            "attempts": 0,
            "created_s": now_s,
            "expires_s": now_s + 60 * _HANDLING[entry.event.code].useful_minutes,
            "body": body(entry, to),
            "due_s": now_s,
        }
        for entry, to in addressed
    ]
    await connection.execute(insert(deliveries), rows)


def phone_text(patient: Patient, sentence: str) -> str:
    return f"{patient.id}: {sentence}"


def _is_worth_sending(entry: ledger.Entry, to: Subscription) -> bool:
    """A program hears of each alert's end. A person gets one all-clear for one low, and none as the night runs out."""
    is_noise = to.id in entry.event.overtaken or entry.event.code is Code.NIGHT_LOW
    return to.is_webhook or entry.event.step is not Step.CLEARED or not is_noise


def _due_statement() -> Select[Any]:
    own, earlier = deliveries.c, deliveries.alias().c
    is_behind = exists().where(
        *(earlier[name] == own[name] for name in ("patient_key", "alert_id", "subscription_id")),
        earlier.turn < own.turn,
        earlier.status == Status.WAITING.value,
    )
    to = subscriptions.c
    columns: dict[str, Any] = {**own, "code": alerts.c.code, "url": to.url, "secret": to.secret}
    return (
        select(*(columns[name] for name in Parcel._fields))
        .select_from(deliveries)
        .join(alerts)
        .join(subscriptions, and_(to.patient_key == own.patient_key, to.id == own.subscription_id))
        .where(own.due_s <= bindparam("now_s"), ~is_behind, to.url.not_in(bindparam("busy_urls", expanding=True)))
        .order_by(own.attempts, own.due_s)
        .limit(bindparam("count"))
    )


_DUE = _due_statement()
_OLDEST_WAITING = select(func.min(deliveries.c.created_s)).where(deliveries.c.due_s.is_not(None))


async def due(connection: AsyncConnection, now_s: int, busy_urls: list[str], count: int) -> list[Parcel]:
    """First attempts first. No message overtakes an earlier one of the same alert and subscription."""
    rows = await connection.execute(_DUE, {"now_s": now_s, "busy_urls": busy_urls, "count": count})
    return [Parcel._make(row) for row in rows]


async def oldest_waiting_s(connection: AsyncConnection) -> int | None:
    return await connection.scalar(_OLDEST_WAITING)


async def claim(connection: AsyncConnection, parcels: Sequence[Parcel], now_s: int) -> list[Parcel]:
    """Those that no other replica claimed first, with this attempt counted."""
    won = {row[0] for row in await _CLAIM.run(connection, sorted((*each[:4], now_s + LEASE_S) for each in parcels))}
    return [parcel._replace(attempts=parcel.attempts + 1) for parcel in parcels if parcel.id in won]


async def settle(connection: AsyncConnection, settlements: Sequence[Settlement]) -> list[Settlement]:
    """Gives those that counted."""
    counted = {row[0] for row in await _SETTLE.run(connection, sorted(settlements, key=lambda each: each[:3]))}
    return [settlement for settlement in settlements if settlement.id in counted]


async def cancel(connection: AsyncConnection, patient: Patient, subscription: Subscription) -> None:
    own = deliveries.c
    waiting = own.due_s.is_not(None), own.patient_key == patient.key, own.subscription_id == subscription.id
    await connection.execute(
        update(deliveries).where(*waiting).values(status=Status.CANCELLED.value, due_s=None, body=None)
    )
