"""Tidepool's JSON, as its API gives it and as its export writes it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

from glucose.formats.cells import number, range_word, unit_named_in
from glucose.formats.collector import Collector, Moment
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.timeline import note_offset, timed_documents
from glucose.formats.timestamps import parse_stamp
from glucose.plausibility import MAX_DURATION_MINUTES, MAX_GLUCOSE_MG_DL, MIN_GLUCOSE_MG_DL
from glucose.records import InsulinKind, Source
from glucose.units import Unit

TYPES = ("cbg", "smbg", "bolus", "basal", "wizard", "food", "insulin", "upload", "deviceevent", "pumpsettings")
_ACTING_TYPES = {
    "rapid": InsulinKind.BOLUS,
    "short": InsulinKind.BOLUS,
    "intermediate": InsulinKind.LONG_ACTING,
    "long": InsulinKind.LONG_ACTING,
}
_MS_PER_MINUTE = 60_000


def recognises(fields: Fields) -> bool:
    return fields.word("type") in TYPES and "time" in fields


def read(documents: Sequence[object], into: Collector) -> str:
    per_minute = duration_units_per_minute(documents)
    for at, fields in timed_documents(into, documents, ("time",)):
        read_record(into, at, fields, per_minute)
        if "exportError" in fields:
            warn_of_broken_export(into)
    return "tidepool"


def read_record(into: Collector, at: Moment, fields: Fields, per_minute: int) -> None:
    kind = fields.word("type")
    try:
        if kind in ("cbg", "smbg"):
            _read_glucose(into, at, fields)
        elif kind in ("bolus", "basal", "insulin"):
            _read_insulin(into, at, fields, per_minute)
        elif kind in ("wizard", "food"):
            _read_carbs(into, at, fields)
            _read_insulin(into, at, fields.child("bolus"), per_minute)
    except RecordError as error:
        into.reject("readings" if kind in ("cbg", "smbg") else "insulin", at.position, str(error))
    note_offset(into, at, fields.get("timezoneOffset"))


def warn_of_broken_export(into: Collector) -> None:
    into.warn("incomplete_export", "Tidepool broke off this export, so some data is missing. Export it again.")


def _read_glucose(into: Collector, at: Moment, fields: Fields) -> None:
    source = Source.CGM
    if fields.word("type") == "smbg":
        source = Source.SCAN if fields.word("subType") == "scanned" else Source.FINGERSTICK
    value, unit, mark = fields.get("value"), unit_named_in(fields.text("units")) or into.options.unit, None
    if value is None or unit is None:
        raise RecordError("the reading lacks its value or its units")
    for note in fields.children("annotations"):
        if note.word("code") == "bg/out-of-range":
            mark = range_word(note.text("value"))
            # The threshold is the sensor's limit, and stays in mg/dL when the value is converted.
            limit = number(note.get("threshold"), "the threshold")
            if mark and limit and MIN_GLUCOSE_MG_DL <= limit <= MAX_GLUCOSE_MG_DL and _is_near(limit, value, unit):
                value, unit = limit, Unit.MG_DL
    into.reading(at, value, unit, source, mark)


def _is_near(mg_dl: float, value: object, unit: Unit) -> bool:
    return abs(unit.to_mg_dl(number(value, "glucose") or 0) - mg_dl) < mg_dl / 2


def _read_insulin(into: Collector, at: Moment, fields: Fields, per_minute: int) -> None:
    kind = fields.word("type")
    duration = number(fields.get("duration"), "duration")
    # Rounded, so that both dialects give the same number.
    minutes = None if duration is None else round(duration / per_minute, 5)
    if kind == "bolus":
        # `expectedNormal` and `expectedExtended` are what was programmed.
        units = sum(number(fields.get(part), "insulin") or 0 for part in ("normal", "extended"))
        if not units and fields.get("value"):
            raise RecordError("the bolus has a value, but neither normal nor extended")
        into.insulin(at, InsulinKind.BOLUS, round(units, 6), minutes or None)
    elif kind == "basal" and minutes != 0:
        rate = 0 if fields.word("deliveryType") == "suspend" else fields.get("rate")
        if rate is None:
            raise RecordError("the basal record has no rate")
        into.insulin(at, InsulinKind.BASAL, rate, minutes)
    elif kind == "insulin":
        acting = fields.child("formulation").child("simple").word("actingType")
        acting = acting or fields.word("formulation.simple.actingType")
        units = fields.get("dose.total") or fields.child("dose").get("total")
        into.insulin(at, _ACTING_TYPES.get(acting, InsulinKind.UNKNOWN), units)


def _read_carbs(into: Collector, at: Moment, fields: Fields) -> None:
    is_flat = "nutrition.carbohydrate" in fields
    carbohydrate = (
        fields.child("nutrition.carbohydrate") if is_flat else fields.child("nutrition").child("carbohydrate")
    )
    grams = fields.get("carbInput", "nutrition.carbohydrate.net") or carbohydrate.get("net")
    if grams is None and "carbohydrate" in fields.word("nutrition") and "net" not in carbohydrate:
        into.reject("carbs", at.position, "the food's nutrition cannot be read")
    elif (fields.word("carbUnits", "nutrition.carbohydrate.units") or carbohydrate.word("units")) == "exchanges":
        into.unusable("carbs", at, grams, "the meal is in exchanges, and the file does not say how many grams one is")
    else:
        into.carbs(at, grams)


def duration_units_per_minute(documents: Iterable[object]) -> int:
    """The API counts milliseconds and the export minutes, and no field says which. A basal lasts until the next."""
    basals: dict[str, list[tuple[int, float]]] = defaultdict(list)
    dialects: set[int] = set()
    longest = 0.0
    for fields in map(Fields, documents):
        if fields.word("type") not in ("basal", "bolus", "wizard"):
            continue
        if "guid" in fields or isinstance(fields.get("payload", "suppressed"), dict):
            dialects.add(_MS_PER_MINUTE)
        if "suppressed.rate" in fields or isinstance(fields.get("payload", "annotations"), str):
            dialects.add(1)
        with suppress(RecordError):
            duration = number(fields.get("duration") or fields.child("bolus").get("duration"), "duration") or 0
            longest = max(longest, duration)
            if duration and fields.word("type") == "basal":
                wall_s, offset_s = parse_stamp(fields.text("time"))
                basals[fields.text("deviceId")].append((wall_s - (offset_s or 0), duration))
    votes = Counter(
        per_minute
        for series in basals.values()
        for (start_s, duration), (next_s, _) in pairwise(sorted(series))
        for per_minute in (1, _MS_PER_MINUTE)
        if next_s > start_s and abs(duration / per_minute * 60 / (next_s - start_s) - 1) < 0.1
    )
    if votes:
        return votes.most_common(1)[0][0]
    if len(dialects) == 1:
        return dialects.pop()
    # What is left is a week in minutes or ten seconds in milliseconds, and no pump logs either.
    return _MS_PER_MINUTE if longest > MAX_DURATION_MINUTES else 1
