"""Posted JSON to records. Each is judged alone, so that one bad record does not cost the others."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC
from enum import StrEnum
from typing import Any, Generic, TypeVar

from app.patients.patient import Patient
from app.plumbing.problems import Problem, invalid_request
from app.plumbing.times import EARLIEST_S, LATEST_S, parse_iso
from glucose.formats import Rejection
from glucose.formats.wall_clock import place
from glucose.plausibility import implausibility
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Source
from glucose.units import Unit

Kind = TypeVar("Kind", Reading, Insulin, Carbs)
Choice = TypeVar("Choice", bound=StrEnum)
Item = Mapping[str, Any]

# More than 10 MB of real records can hold. It bounds the receipt for a body of empty objects.
MAX_RECORDS = 250_000


@dataclass
class Upload(Generic[Kind]):
    records: list[Kind] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    """What each record was posted as."""
    rejected: list[Rejection] = field(default_factory=list)


def listed_items(body: Any) -> list[Any]:
    items = [body] if isinstance(body, dict) else body
    if not isinstance(items, list):
        raise invalid_request("the body must be an array of records, or one record")
    if len(items) > MAX_RECORDS:
        raise Problem(413, "too_large", f"the body holds more than {MAX_RECORDS} records: send it in parts")
    return items


def parse_upload(body: Any, patient: Patient, parse: Callable[[Item, int, Patient], Kind]) -> Upload[Kind]:
    items = listed_items(body)
    upload: Upload[Kind] = Upload()
    now_s = time.time()
    for index, (item, time_s) in enumerate(zip(items, _times(items, patient), strict=True)):
        try:
            if isinstance(time_s, str):
                raise ValueError(time_s)
            record = parse(item, time_s, patient)
            if reason := implausibility(record, now_s):
                raise ValueError(reason)
        except ValueError as error:
            upload.rejected.append(Rejection(index, str(error)))
        else:
            upload.records.append(record)
            upload.items.append(item)
    return upload


def _times(items: list[Any], patient: Patient) -> list[int | str]:
    """Each item's time, or why it has none. Around a clock change, wall-clock times are placed by their order."""
    times: list[int | str] = []
    walls_s: dict[int, int] = {}
    for index, item in enumerate(items):
        try:
            if not isinstance(item, dict):
                raise ValueError("a record must be a JSON object")
            if not isinstance(item.get("time"), str):
                raise ValueError("time is missing, or is not text in ISO 8601")
            moment = parse_iso(item["time"])
            if len(item["time"].strip()) <= len("2026-03-01"):
                raise ValueError("time holds a date, but no time of day")
        except ValueError as error:
            times.append(str(error))
            continue
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        times.append(time_s := math.floor(min(max(seconds, EARLIEST_S), LATEST_S)))
        if moment.tzinfo is None:
            walls_s[index] = time_s
    if walls_s:
        placed, indexes = place(list(walls_s.values()), patient.zone), list(walls_s)
        for index, time_s in zip(indexes, placed.times_s, strict=True):
            times[index] = time_s
        for position, doubt in placed.doubts.items():
            cause = "occurs twice" if doubt.is_repeated_hour else "does not exist"
            times[indexes[position]] = f"time {cause} in {patient.zone.key}, as the clocks change: add its offset"
    return times


def posted_unit(item: Item, patient: Patient) -> Unit:
    if (name := item.get("unit")) is None:
        if "units" in item:
            raise ValueError("a reading names its unit in `unit`, not `units`")
        return patient.unit
    return Unit.parse(name[:40] if isinstance(name, str) else _shown(name))


def parse_reading(item: Item, time_s: int, patient: Patient) -> Reading:
    mg_dl = posted_unit(item, patient).to_mg_dl(_number(item, "value"))
    return Reading(
        time_s, mg_dl, _choice(item, "source", Source) or Source.CGM, _choice(item, "out_of_range", OutOfRange)
    )


def parse_insulin(item: Item, time_s: int, patient: Patient) -> Insulin:
    if (kind := _choice(item, "kind", InsulinKind)) is None:
        raise ValueError(f"kind is missing: use {', '.join(InsulinKind)}")
    amount = _number(item, "units_per_hour" if kind is InsulinKind.BASAL else "units")
    duration = None if item.get("duration_minutes") is None else _number(item, "duration_minutes")
    return Insulin(time_s, kind, amount, duration, _sender_id(item))


def parse_carbs(item: Item, time_s: int, patient: Patient) -> Carbs:
    return Carbs(time_s, _number(item, "grams"), _sender_id(item))


def _number(item: Item, name: str) -> float:
    value = item.get(name)
    if value is None:
        raise ValueError(f"{name} is missing")
    if type(value) not in (int, float) or not -1e300 < value < 1e300:
        raise ValueError(f"{name} must be a finite number, not {_shown(value)}")
    return float(value)


def _choice(item: Item, name: str, choices: type[Choice]) -> Choice | None:
    if (value := item.get(name)) is None:
        return None
    try:
        return choices(value.lower() if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"unknown {name} {_shown(value)}: use {', '.join(choices)}") from None


def _sender_id(item: Item) -> str | None:
    if (value := item.get("id")) is None or type(value) in (str, int):
        return None if value is None else str(value)
    raise ValueError(f"id must be text, not {_shown(value)}")


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "an array or object"
    return "NaN" if value != value else repr(value)[:40]
