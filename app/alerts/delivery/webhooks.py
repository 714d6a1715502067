"""Webhooks, signed as Standard Webhooks lays down. aiohttp sends one for a third of what httpx takes."""

import asyncio
import base64
import hmac
import secrets
import time
from http import HTTPStatus
from typing import Any

import aiohttp
from yarl import URL

from app import VERSION
from app.alerts.delivery.messages import NO_ANSWER, SEND_TIMEOUT_S, Failure, Message, refused
from app.plumbing.routing import to_json
from glucose.clock import iso_utc

_SECRET_PREFIX = "whsec_"
_MAX_RETRY_AFTER_S = 300
_REASONS = (
    (aiohttp.ClientConnectorDNSError, "the destination's host name is unknown"),
    (aiohttp.ClientSSLError, "no secure connection could be made: check the destination's certificate"),
    (aiohttp.ClientConnectorError, "the connection was refused, or the destination cannot be reached"),
    (aiohttp.ClientError, "the connection broke, or the answer was not HTTP"),
)


def is_webhook(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def check(url: str) -> None:
    try:
        is_usable = bool((parsed := URL(url)).host and parsed.port)
    except ValueError:
        is_usable = False
    if not is_usable:
        raise ValueError("a webhook's URL needs a valid host, such as https://example.org/hook")


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def body_of(kind: str, time_s: int, data: dict[str, Any]) -> str:
    return to_json({"type": kind, "timestamp": iso_utc(time_s), "data": data}).decode()


def signature(secret: str, message_id: str, time_s: int, body: str) -> str:
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    return "v1," + base64.b64encode(hmac.digest(key, f"{message_id}.{time_s}.{body}".encode(), "sha256")).decode()


async def send(url: str, secret: str, message: Message) -> Failure | None:
    now_s = int(time.time())
    headers = {
        "content-type": "application/json",
        "user-agent": f"Glucast/{VERSION}",
        "webhook-id": message.id,
        "webhook-timestamp": str(now_s),
        "webhook-signature": signature(secret, message.id, now_s, message.body),
    }
    try:
        # A session of its own shares no pool with a slow destination. The reply's body is never read.
        async with (
            asyncio.timeout(SEND_TIMEOUT_S),
            aiohttp.ClientSession() as session,
            session.post(_parsed(url), data=message.body.encode(), headers=headers, allow_redirects=False) as reply,
        ):
            return None if reply.status // 100 == 2 else _refusal(reply)
    except TimeoutError:
        return NO_ANSWER
    except aiohttp.ClientError as error:
        return Failure(next(reason for kind, reason in _REASONS if isinstance(error, kind)))


def _parsed(url: str) -> URL:
    """A query may be signed, so it goes as it was given."""
    return URL(url, encoded=url.isascii())


def _refusal(reply: aiohttp.ClientResponse) -> Failure:
    asked = reply.headers.get("retry-after", "")
    retry_after_s = min(int(asked), _MAX_RETRY_AFTER_S) if asked.isdecimal() and len(asked) < 10 else 0
    return Failure(refused(reply.status), retry_after_s, is_final=reply.status == HTTPStatus.GONE)
