"""How each site is doing, for a person or a monitor to see."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import orjson

from glucose.clock import iso_utc


class State(StrEnum):
    COPYING = "copying"
    UP_TO_DATE = "up_to_date"
    RETRYING = "retrying"
    """After an outage."""
    FAILED = "failed"
    """It needs a person: a token, a patient or an address is wrong."""


@dataclass
class Status:
    patient_id: str
    site: str | None = None
    state: State = State.COPYING
    problem: str | None = None
    copied_s: int | None = None
    newest_reading_s: int | None = None
    is_named_in_log: bool = False

    def say(self, message: str) -> None:
        say(f"{self.patient_id}: {message}" if self.is_named_in_log else message)

    def described(self) -> dict[str, object]:
        times = {"last_copied": self.copied_s, "newest_reading": self.newest_reading_s}
        shown = {name: iso_utc(time_s) if time_s else None for name, time_s in times.items()}
        return {"patient": self.patient_id, "site": self.site, "state": self.state, "problem": self.problem, **shown}


def say(message: str) -> None:
    # In one piece, since many threads write here.
    print(f"{iso_utc(int(time.time()))} {message}\n", end="", file=sys.stderr, flush=True)


def summary(statuses: Sequence[Status]) -> str:
    counts = Counter(status.state for status in statuses)
    return "sites: " + ", ".join(f"{counts[state]} {state.replace('_', ' ')}" for state in State if counts[state])


def write_statuses(path: Path, statuses: Sequence[Status]) -> None:
    """A reader never sees half of it."""
    document = {"time": iso_utc(int(time.time())), "sites": [status.described() for status in statuses]}
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    partial.replace(path)
