"""Webhooks, signed as Standard Webhooks lays down."""

import asyncio
import base64
import hmac
import secrets
import socket
import ssl
import time
from functools import cache
from http import HTTPStatus
from typing import Any

import httpx

from app import VERSION
from app.alerts.delivery.messages import NO_ANSWER, SEND_TIMEOUT_S, Failure, Message, refused
from app.plumbing.routing import to_json
from glucose.clock import iso_utc

_SECRET_PREFIX = "whsec_"
_MAX_RETRY_AFTER_S = 300


def is_webhook(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def check(url: str) -> None:
    try:
        parsed = httpx.URL(url)
        is_usable = bool(parsed.host) and 0 < (parsed.port if parsed.port is not None else 80) < 2**16
    except (httpx.InvalidURL, ValueError):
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
        # A client of its own shares no pool with a slow destination. The reply's body is never read.
        async with (
            asyncio.timeout(SEND_TIMEOUT_S),
            httpx.AsyncClient(verify=trusted(), timeout=None, trust_env=False, follow_redirects=False) as client,
            client.stream("POST", url, content=message.body, headers=headers) as reply,
        ):
            return None if reply.is_success else _refusal(reply)
    except TimeoutError:
        return NO_ANSWER
    except httpx.HTTPError as error:
        return Failure(_cause(error))


@cache
def trusted() -> ssl.SSLContext:
    """Loading the certificates takes longer than a delivery does."""
    return httpx.create_ssl_context()


def _refusal(reply: httpx.Response) -> Failure:
    asked = reply.headers.get("retry-after", "")
    retry_after_s = min(int(asked), _MAX_RETRY_AFTER_S) if asked.isdecimal() and len(asked) < 10 else 0
    return Failure(refused(reply.status_code), retry_after_s, is_final=reply.status_code == HTTPStatus.GONE)


def _cause(error: httpx.HTTPError) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, socket.gaierror):
            return "the destination's host name is unknown"
        if isinstance(cause, ssl.SSLError):
            return "no secure connection could be made: check the destination's certificate"
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError):
        return "the connection was refused, or the destination cannot be reached"
    return "the connection broke before the destination answered"
