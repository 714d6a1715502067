"""Times as callers give them."""

import math
from datetime import datetime

from app.plumbing.times import parse_iso

Moment = datetime | str
"""With a zone or an offset. Text is ISO 8601."""


def seconds_of(moment: Moment, name: str) -> int:
    moment = parse_iso(moment) if isinstance(moment, str) else moment
    if not isinstance(moment, datetime) or moment.tzinfo is None:
        raise ValueError(f"{name} must be a time with a time zone, such as '2026-03-14T08:05:00+01:00', not {moment!r}")
    return math.floor(moment.timestamp())
