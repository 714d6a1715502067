"""Times as requests give them: ISO 8601 with an offset, or else wall-clock time in the patient's zone."""

import math
import re
from datetime import datetime, tzinfo
from typing import Annotated, NamedTuple

from fastapi import Query

from app.plumbing.problems import invalid_request

# Wide enough for any bound that people type, and clear of the ends of what `datetime` can convert.
EARLIEST_S = -62_000_000_000
LATEST_S = 253_400_000_000
EXAMPLE = "2026-03-01T12:00:00Z"
_RULE = "ISO 8601 with an offset, or wall-clock time in the patient's zone."
_PLUS_READ_AS_SPACE = re.compile(r"(?<=\d:\d\d)(\.\d+)? (?=\d\d(:?\d\d)?$)")

From = Annotated[str | None, Query(alias="from", description=f"Inclusive. {_RULE}", examples=["2026-03-01T00:00:00Z"])]
To = Annotated[str | None, Query(alias="to", description=f"Exclusive. {_RULE}", examples=["2026-03-02T00:00:00Z"])]
At = Annotated[str | None, Query(description=f"The moment to forecast from, by default now. {_RULE}")]


class Period(NamedTuple):
    start_s: int = EARLIEST_S
    end_s: int = LATEST_S
    """Exclusive."""


def parse_iso(text: str) -> datetime:
    if len(text) > len("20260301") and text.isdigit():
        # Python would read some of these as a day in the 1700s.
        raise ValueError(f"{text[:40]!r} looks like an epoch time: write it in ISO 8601, such as {EXAMPLE}")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    try:
        # An unescaped `+` in a URL arrives as a space.
        return datetime.fromisoformat(_PLUS_READ_AS_SPACE.sub(r"\1+", text[:64].strip().upper()))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time such as {EXAMPLE}") from None


def parse_at(text: str | None, zone: tzinfo) -> int | None:
    """None stands for now."""
    return None if text is None else parse_time("at", text, zone)


def parse_time(name: str, text: str, zone: tzinfo) -> int:
    return math.floor(_seconds(name, text, zone))


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> Period:
    # Cut like a record's own time, so that a bound equal to a posted time falls on that record.
    period = Period(
        EARLIEST_S if start is None else parse_time("from", start, zone),
        LATEST_S if end is None else parse_time("to", end, zone),
    )
    if period.start_s > period.end_s:
        raise invalid_request("`from` is later than `to`")
    return period


def _seconds(name: str, text: str, zone: tzinfo) -> float:
    """In the hour that a clock change repeats, a wall-clock time means the first pass."""
    try:
        moment = parse_iso(text)
    except ValueError as error:
        raise invalid_request(f"{name}: {error}") from error
    return min(max((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp(), EARLIEST_S), LATEST_S)
