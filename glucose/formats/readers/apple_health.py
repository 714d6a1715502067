"""Apple Health's export: the glucose, insulin and carbs that any app has written there."""

import re
from collections import defaultdict
from collections.abc import Iterator
from sys import intern
from typing import IO, TypeVar

from glucose.formats import apple_export
from glucose.formats.cells import any_unit_in, number, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.row_types import read_portions
from glucose.formats.columns.spacing import cannot_be_sensor
from glucose.formats.errors import RecordError
from glucose.formats.tables import Row
from glucose.formats.timeline import timed_rows
from glucose.formats.timestamps import parse_stamp
from glucose.plausibility import MAX_INSULIN
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Source

Written = TypeVar("Written", Reading, Insulin, Carbs)

_PREFIX = "hkquantitytypeidentifier"
_TYPES = re.compile(rb"hkquantitytypeidentifier(?:bloodglucose|insulindelivery|dietarycarbohydrates)\b")
_METER_APPS = re.compile(r"contour|one ?touch|accu ?chek|dario|one drop|ihealth|meter|^health$")
_SENSOR_APPS = re.compile(r"dexcom|libre|cgm|xdrip|loop|trio|iaps|eversense|guardian|stelo|lingo|spike|sugarmate")
_BASAL, _BOLUS = "1", "2"
# A pump takes some minutes over an ordinary bolus.
_MIN_EXTENDED_MINUTES = 15
# Two apps' copies of one record differ by their rounding, of the time and of the unit.
_COPY_S = 60
_COPY_MG_DL = 1.0


def read(xml: IO[bytes], into: Collector) -> str:
    apps: dict[type, list[str]] = {Reading: [], Insulin: [], Carbs: []}
    found = into.records
    for at, (kind, app, value, unit, mark, minutes) in timed_rows(into, _rows(xml), time=[0], keep=range(1, 7)):
        if kind == "bloodglucose":
            is_meter = mark == "1" or _METER_APPS.search(app)
            into.reading(at, value or "none given", any_unit_in(unit), Source.FINGERSTICK if is_meter else Source.CGM)
        elif kind == "insulindelivery":
            _read_insulin(into, at, value, unit, mark, minutes)
        else:
            read_portions(into, at, value, unit)
        for record_type, records in ((Reading, found.readings), (Insulin, found.insulin), (Carbs, found.carbs)):
            apps[record_type] += [app] * (len(records) - len(apps[record_type]))
    _mark_meters(into, apps[Reading])
    found.readings = _without_copies(into, found.readings, apps[Reading])
    found.insulin = _without_copies(into, found.insulin, apps[Insulin])
    found.carbs = _without_copies(into, found.carbs, apps[Carbs])
    return "apple_health"


def _rows(xml: IO[bytes]) -> Iterator[Row]:
    """`creationDate` is when the app wrote the record, which can be hours later."""
    for position, fields in enumerate(apple_export.records(xml, _TYPES)):
        kind, start = fields.get("type", "").removeprefix(_PREFIX), fields.get("startdate", "")[:80]
        if kind not in ("bloodglucose", "insulindelivery", "dietarycarbohydrates"):
            continue
        is_insulin = kind == "insulindelivery"
        mark = fields.get("hkinsulindeliveryreason" if is_insulin else "hkwasuserentered", "")
        minutes = _minutes(start, fields.get("enddate", start)) if is_insulin else ""
        # The molar mass stands inside the unit: mmol<180.1558800000541>/L.
        unit = re.sub(r"(<|&lt;).*(>|&gt;)", "", fields.get("unit", "")[:80])
        cells = (kind, fields.get("sourcename", ""), fields.get("value", ""), unit, mark, minutes)
        yield position, [start, *(intern(text[:80]) for text in cells)]


def _minutes(start: str, end: str) -> str:
    try:
        start_s, end_s = (wall_s - (offset_s or 0) for wall_s, offset_s in map(parse_stamp, (start, end)))
    except RecordError:
        return "unreadable"
    return repr((end_s - start_s) / 60)


def _read_insulin(into: Collector, at: Moment, value: str, unit: str, reason: str, span: str) -> None:
    try:
        units, minutes = number(value, "insulin"), number(span, "the dose's span") or 0
        if units is None or words(unit) not in ("iu", "u") or minutes < 0:
            raise RecordError("the dose lacks its value in IU, or ends before it starts")
    except RecordError as error:
        return into.reject("insulin", at.position, str(error))
    if reason == _BOLUS:
        into.insulin(at, InsulinKind.BOLUS, units, minutes if minutes >= _MIN_EXTENDED_MINUTES else None)
    elif reason != _BASAL:
        into.insulin(at, InsulinKind.UNKNOWN, units)
    elif minutes and (minutes > 1 or units * 60 / minutes <= MAX_INSULIN[InsulinKind.BASAL]):
        into.basal_dose(at, units, minutes)
    else:
        # Basal that took no time is an injection, unless it is too small for a pen.
        into.insulin(at, InsulinKind.LONG_ACTING if units >= 1 else InsulinKind.UNKNOWN, units)


def _mark_meters(into: Collector, apps: list[str]) -> None:
    """Health does not say what measured a value. An app that we do not know shows it by its spacing."""
    readings, places = into.records.readings, defaultdict(list)
    for place, app in enumerate(apps):
        if readings[place].source is Source.CGM and not _SENSOR_APPS.search(app):
            places[app].append(place)
    for own in places.values():
        if len(own) == 1 or cannot_be_sensor(readings[place].time_s for place in own):
            into.warn(
                "sparse_readings",
                "An app's glucose values lie too far apart to be a sensor's, so they were read as a meter's.",
            )
            for place in own:
                readings[place] = readings[place]._replace(source=Source.FINGERSTICK)


def _without_copies(into: Collector, records: list[Written], apps: list[str]) -> list[Written]:
    """Each record stands for one of every other app's at most."""
    kept: list[Written] = []
    recent: list[tuple[Written, set[str]]] = []
    for place in sorted(range(len(records)), key=lambda place: records[place].time_s):
        record, app = records[place], apps[place]
        recent = [one for one in recent[-10:] if record.time_s - one[0].time_s <= _COPY_S]
        writers = next(
            (by for other, by in recent if other == record or (app not in by and _is_copy(record, other))), None
        )
        if writers is None:
            kept.append(record)
            recent.append((record, {app}))
        else:
            writers.add(app)
    into.skip("a copy of another record, as when two apps write the same one", len(records) - len(kept))
    return kept


def _is_copy(record: Written, other: Written) -> bool:
    if isinstance(record, Reading):
        return record.source is other.source and abs(record.mg_dl - other.mg_dl) <= _COPY_MG_DL
    if isinstance(record, Insulin):
        return record.kind is other.kind and abs(record.amount - other.amount) < 0.001
    return abs(record.grams - other.grams) < 0.001
