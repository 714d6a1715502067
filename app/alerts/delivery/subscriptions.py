"""Destinations. A URL can itself be a secret, so neither it nor the signing secret is ever shown again."""

import logging
import secrets
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import delete, insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts.codes import ALL_CODES, Code
from app.alerts.delivery import phones, webhooks
from app.alerts.delivery.messages import Failure, Message
from app.alerts.tables import subscriptions as table
from app.database.statements import Statement
from app.patients.patient import Patient
from app.plumbing.problems import Problem

log = logging.getLogger(__name__)

MAX_FOR_ONE_PATIENT = 64

_OWN = "subscriptions.patient_key = batch.patient_key"
_BY_PATIENT = Statement(
    f"SELECT subscriptions.* FROM batch, LATERAL (SELECT * FROM subscriptions WHERE {_OWN} OFFSET 0) AS subscriptions",
    sqlite=f"SELECT subscriptions.* FROM batch CROSS JOIN subscriptions ON {_OWN}",
    batch={"patient_key": "bigint"},
)


@dataclass(frozen=True)
class Subscription:
    id: str
    url: str = field(repr=False)
    secret: str | None = field(repr=False)
    """Only a webhook has one."""
    codes: frozenset[Code]
    label: str | None
    created_s: int

    @property
    def is_webhook(self) -> bool:
        return self.secret is not None


async def send(url: str, secret: str | None, message: Message) -> Failure | None:
    try:
        return await (phones.send(url, message) if secret is None else webhooks.send(url, secret, message))
    except Exception as error:
        log.exception("a message could not be sent")
        return Failure(f"sending failed with {type(error).__name__}")


def check_url(url: str) -> None:
    """Raises a ValueError that does not quote it."""
    if not url.isprintable() or " " in url:
        raise ValueError("give one URL, with no spaces")
    (webhooks.check if webhooks.is_webhook(url) else phones.check)(url)


async def subscriptions_of(connection: AsyncConnection, patient_keys: Iterable[int]) -> dict[int, list[Subscription]]:
    """Each patient's, oldest first."""
    found = defaultdict(list)
    rows = await _BY_PATIENT.run(connection, list(zip(patient_keys)))
    for row in sorted(rows, key=lambda row: (row.created_s, row.id)):
        found[row.patient_key].append(_subscription(row))
    return found


async def find(connection: AsyncConnection, patient: Patient, subscription_id: str) -> Subscription:
    for subscription in (await subscriptions_of(connection, [patient.key]))[patient.key]:
        if subscription.id == subscription_id:
            return subscription
    raise Problem(404, "unknown_subscription", "this patient has no such subscription")


async def add(
    connection: AsyncConnection, patient: Patient, url: str, codes: Iterable[Code], label: str | None
) -> Subscription:
    if len((await subscriptions_of(connection, [patient.key]))[patient.key]) >= MAX_FOR_ONE_PATIENT:
        raise Problem(409, "too_many_subscriptions", f"a patient can have {MAX_FOR_ONE_PATIENT}: delete one first")
    added = insert(table).values(
        patient_key=patient.key,
        id=secrets.token_hex(8),
        url=url,
        secret=webhooks.new_secret() if webhooks.is_webhook(url) else None,
        codes=",".join(sorted(set(codes))) or None,
        label=label,
        created_s=int(time.time()),
    )
    return _subscription((await connection.execute(added.returning(table))).one())


async def remove(connection: AsyncConnection, patient: Patient, subscription: Subscription) -> None:
    await connection.execute(delete(table).where(table.c.patient_key == patient.key, table.c.id == subscription.id))


def _subscription(row: Any) -> Subscription:
    codes = frozenset(map(Code, row.codes.split(","))) if row.codes else ALL_CODES
    return Subscription(row.id, row.url, row.secret, codes, row.label, row.created_s)
