"""What every way of sending shares."""

import secrets
from enum import IntEnum, StrEnum
from typing import NamedTuple

SEND_TIMEOUT_S = 10


class Status(StrEnum):
    WAITING = "waiting"
    DELIVERED = "delivered"
    FAILED = "failed"
    EXPIRED = "expired"
    CANCELLED = "cancelled"


class Priority(IntEnum):
    QUIET = 0
    USUAL = 1
    HIGH = 2
    URGENT = 3


class Message(NamedTuple):
    id: str
    body: str
    """A webhook's JSON, or a phone's sentence."""
    priority: Priority


class Failure(NamedTuple):
    reason: str
    """In our own words: those of a library or a receiver may quote the destination."""
    retry_after_s: int = 0
    is_final: bool = False


NO_ANSWER = Failure(f"no answer came within {SEND_TIMEOUT_S} seconds")


def new_message_id() -> str:
    return f"msg_{secrets.token_hex(12)}"


def refused(status: int) -> str:
    return f"the destination answered HTTP {status}" + (
        ", and redirects are not followed" if status // 100 == 3 else ""
    )
