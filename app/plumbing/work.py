"""Kinds of work. Each has its own limits, queue and connections, so that trouble in one kind stays there."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import NamedTuple

MB = 2**20
# Up to this size a body stays in memory, and may be parsed on the event loop.
LIGHT_BODY_BYTES = 2**16
MAX_JSON_BYTES = 10 * MB


class Allowance(NamedTuple):
    """A higher limit for one kind of file, which shows by its first bytes."""

    max_bytes: int
    applies: Callable[[bytes], bool]
    at_once: int = 2
    """How many bodies over the usual limit may be on disk, arriving, waiting or being read."""


@dataclass(frozen=True)
class Work:
    """The limits hold for each worker process."""

    name: str
    connections: int
    deadline_s: float
    """No wait, for a turn, a batch or the database, goes on past this. Receiving the body does not count."""
    silence_s: float = 3
    """A connection that takes longer over one statement is dropped."""
    lock_wait_s: float = 0.1
    """For a lock that another program holds. The connection is of no use to anyone meanwhile."""
    running: int | None = None
    """How many requests run at once, or None for all."""
    waiting: int = 0
    max_body_bytes: int = LIGHT_BODY_BYTES
    allowance: Allowance | None = None
    can_be_long: bool = False
    """If not, a request becomes heavy work when its body is not light, or when it calls `require_time`."""

    def taking(self, max_body_bytes: int, allowance: Allowance | None = None) -> "Work":
        return replace(self, max_body_bytes=max_body_bytes, allowance=allowance)


# What every patient does every five minutes.
LIVE = Work("live", connections=2, deadline_s=4)
# Settings, lists and look-ups.
SMALL = Work("small", connections=2, deadline_s=10, silence_s=4, lock_wait_s=0.5, running=16, waiting=1024)
# Live work for many patients in one request.
FLEET = Work("fleet", connections=1, deadline_s=60, running=4, waiting=2048, can_be_long=True).taking(MAX_JSON_BYTES)
# Imports, backtests and the like. They compute in `asyncio.to_thread`, and so few run that memory is bounded.
HEAVY = Work(
    "heavy", connections=2, deadline_s=3600, silence_s=120, lock_wait_s=2, running=2, waiting=128, can_be_long=True
)
# No route declares these: the batches that live requests share, alerts, and whatever else runs outside a request.
BATCH = Work("batch", connections=5, deadline_s=4)
ALERTS = Work("alerts", connections=2, deadline_s=8, lock_wait_s=0.5)
BACKGROUND = Work("background", connections=2, deadline_s=120, silence_s=20, can_be_long=True)

KINDS = (LIVE, SMALL, FLEET, HEAVY, BATCH, ALERTS, BACKGROUND)


class Job(NamedTuple):
    work: Work
    deadline: float
    """On the clock of `time.monotonic`."""

    @classmethod
    def starting_now(cls, work: Work) -> "Job":
        return cls(work, time.monotonic() + work.deadline_s)

    @property
    def started(self) -> float:
        return self.deadline - self.work.deadline_s

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


CURRENT_JOB: ContextVar[Job | None] = ContextVar("job", default=None)


def current_job() -> Job:
    return CURRENT_JOB.get() or Job.starting_now(BACKGROUND)


class OutgrownError(Exception):
    """The route starts the request again as heavy work."""


def require_time() -> None:
    """For a request that turns out to be long. It must have committed nothing so far."""
    if not current_job().work.can_be_long:
        raise OutgrownError
