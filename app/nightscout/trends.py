"""The arrow and the change that followers show beside a reading, for readings that came without them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from app.nightscout.documents import Document, plain_number
from glucose.formats.cells import SENSOR_LIMITS
from glucose.records import OutOfRange

STEP_MS = 300_000
# Libre's history has a reading every 15 minutes.
LONGEST_GAP_S = 16 * 60
# Over a shorter time, a sensor's noise is larger than its trend.
_SHORTEST_GAP_MS = 150_000
_JITTER_MS = 60_000
# Dexcom's arrows, by whole mg/dL a minute.
_RISING = ("Flat", "FortyFiveUp", "SingleUp", "DoubleUp")
_FALLING = ("Flat", "FortyFiveDown", "SingleDown", "DoubleDown")
_LOW_AND_HIGH = (SENSOR_LIMITS[OutOfRange.LOW] - 1, SENSOR_LIMITS[OutOfRange.HIGH] + 1)


def add_trends(entries: Sequence[Document]) -> None:
    """To `sgv` entries, oldest first. What an uploader sent stays."""
    dates = [entry["date"] for entry in entries]
    for entry in entries:
        lacks_delta = not isinstance(entry.get("delta"), int | float)
        lacks_direction = entry.get("direction") in (None, "", "NONE")
        if not (lacks_delta or lacks_direction) or (place := partner(dates, entry["date"])) is None:
            continue
        earlier = entries[place]
        delta = change_in_a_step(entry, earlier)
        if lacks_delta:
            entry["delta"] = plain_number(round(delta, 1))
        if lacks_direction:
            # LOW after LOW is not flat.
            is_beyond = entry["sgv"] in _LOW_AND_HIGH or earlier["sgv"] in _LOW_AND_HIGH
            arrow = (_RISING if delta > 0 else _FALLING)[min(int(abs(delta) / 5), 3)]
            entry["direction"] = "NOT COMPUTABLE" if is_beyond else arrow


def partner(dates: Sequence[int], date: int) -> int | None:
    """The place of the reading nearest to five minutes before, unless there is a gap."""
    places = range(bisect_left(dates, date - 1000 * LONGEST_GAP_S), bisect_right(dates, date - _SHORTEST_GAP_MS))
    return min(places, key=lambda place: abs(date - dates[place] - STEP_MS), default=None)


def change_in_a_step(entry: Document, earlier: Document) -> float:
    change, elapsed_ms = entry["sgv"] - earlier["sgv"], entry["date"] - earlier["date"]
    return change if abs(elapsed_ms - STEP_MS) <= _JITTER_MS else change * STEP_MS / elapsed_ms
