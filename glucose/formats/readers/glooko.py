"""The members of Glooko's export zip, together or one at a time."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from glucose.formats.cells import is_missing, number, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import RecordError
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.tables import Header, Table
from glucose.formats.timeline import timed_rows
from glucose.records import InsulinKind, OutOfRange, Source
from glucose.units import Unit

_TIMESTAMP = "^(timestamp|zeitstempel)$"
_SERIAL = "^(serialnumber|seriennummer)$"
_CARBS = "^(carbs|kh|kohlenhydrat[a-z]*)(input)?g$"
_DELIVERED = "^(insulindelivered|abgegebenesinsulin)"
_INSULIN_TYPE = "^insulintyp"
_DATE_RANGE = re.compile(r":\s*\d[\d./-]{5,9} ?- ?\d[\d./-]{5,9}")
# The numbers that stand for Low and High. Those in mg/dL are the ones in mmol/L, converted and rounded.
_MARKS: dict[Unit, dict[float | None, OutOfRange]] = {
    Unit.MMOL_L: {0.1: OutOfRange.LOW, 111.1: OutOfRange.HIGH},
    Unit.MG_DL: {**dict.fromkeys((1, 1.8, 2), OutOfRange.LOW), **dict.fromkeys((2000, 2001, 2002), OutOfRange.HIGH)},
}


def _cgm(into: Collector, at: Moment, unit: Unit, value: str) -> None:
    into.reading(at, _mark(value, unit) or value, unit)


@lru_cache(maxsize=1024)
def _mark(value: str, unit: Unit) -> OutOfRange | None:
    try:
        return _MARKS[unit].get(number(value, "glucose"))
    except RecordError:
        return None


def _meter(into: Collector, at: Moment, unit: Unit, value: str) -> None:
    into.reading(at, value, unit, Source.FINGERSTICK)


def _bolus(into: Collector, at: Moment, units: str, grams: str, insulin_type: str) -> None:
    # Connected pens log their long-acting doses here too.
    is_long = insulin_kind(insulin_type) is InsulinKind.LONG_ACTING
    into.insulin(at, InsulinKind.LONG_ACTING if is_long else InsulinKind.BOLUS, units)
    into.carbs(at, grams)


def _basal(into: Collector, at: Moment, rate: str, duration: str, basal_type: str) -> None:
    if re.search("suspen|sospe|unterbr|onderbr|interr|a[vf]br|paus|stop|arret|angehalten", words(basal_type)):
        rate = "0"
    if is_missing(rate):
        into.reject("insulin", at.position, "the basal row has no rate")
    elif duration and not duration.strip("0.,"):
        into.skip("a basal rate that ran for less than a minute")
    else:
        into.insulin(at, InsulinKind.BASAL, rate, duration)


def _injection(into: Collector, at: Moment, units: str, name: str, insulin_type: str) -> None:
    into.insulin(at, insulin_kind(f"{name} {insulin_type}"), units)


def _meal(into: Collector, at: Moment, grams: str) -> None:
    into.carbs(at, grams)


class _Member(NamedTuple):
    name: str
    """How the file's name starts, in every language."""
    labels: tuple[str, ...]
    """In English and German. The first one marks a table as this member."""
    places: tuple[int, ...]
    width: int
    read_row: Callable[..., None]
    read_as: str
    """What the reply calls the labelled columns."""


_MEMBERS = (
    _Member(
        "basal",
        ("^rate(uh|eh)?$", "^(duration|dauer)", _INSULIN_TYPE),
        (4, 2, 1),
        7,
        _basal,
        "basal_u_per_h basal_minutes type",
    ),
    _Member("bolus", (_DELIVERED, _CARBS, _INSULIN_TYPE), (5, 3, 1), 9, _bolus, "bolus_u carbs_g insulin_type"),
    _Member(
        "manual_insulin",
        ("^(value|wert)$", "^name$", _INSULIN_TYPE),
        (2, 1, 3),
        4,
        _injection,
        "doses insulin_type insulin_type",
    ),
    _Member("cgm", ("^cgmglu",), (1,), 3, _cgm, "glucose"),
    _Member("bg", ("^(glucosevalue|glukosewert)",), (1,), 4, _meter, "fingerstick"),
    _Member("cgm_carbs", (_CARBS,), (1,), 2, _meal, "carbs_g"),
    _Member("food", (_CARBS,), (2,), 8, _meal, "carbs_g"),
)
_UNIT_PLACES = {"bolus": 2, "cgm": 1, "bg": 1}
_OTHER_MEMBERS = ("insulin", "alarms", "exercise", "medication", "notes")


def read(table: Table, into: Collector) -> str | None:
    title = next((row for row in table.head if any(map(_DATE_RANGE.search, row[1][:3]))), None)
    header = table.header(lambda header: header.find(_TIMESTAMP) is not None)
    header = header or (table.header(lambda header: header.line > title[0]) if title else None)
    if header is None:
        return None
    named = re.search(r"(?:^|[/\\])([a-z_]+)_data_\d+\.", table.name)
    file_name = named[1] if named else ""
    member, columns = _recognise(header, file_name)
    # Without its title, a member has to be told from a plain table with like labels.
    is_glookos = header.find("^cgmglu|^insulintyp|^manualreading|^manuelleslesen") is not None
    if title is None and not (is_glookos and (named or header.find(_SERIAL) is not None)):
        return None
    if member and member.name == "manual_insulin" and not named and header.find(_INSULIN_TYPE) is None:
        return None
    if member is None:
        is_total = header.find("^total(bolus|insulin|basal)|gesamt") is not None
        if file_name not in _OTHER_MEMBERS and not is_total:
            return None
        into.skip("a daily total" if is_total else "an alarm or a note", sum(1 for _ in table.below(header)))
        return "glooko"
    unit = [into.unit(header.unit(columns[0]))] if member.name in ("cgm", "bg") else []
    time = header.find(_TIMESTAMP, ".")
    into.describe(header, {time: "time", **dict(zip(columns, member.read_as.split(), strict=True))})
    rows = timed_rows(
        into,
        table.below(header),
        time=[time],
        keep=columns,
        series=[header.find(_SERIAL)],
        title=[f"{found[0]} 00:00" for found in map(_DATE_RANGE.search, table.above(header)) if found],
    )
    for at, cells in rows:
        member.read_row(into, at, *unit, *cells)
    return "glooko"


def _recognise(header: Header, file_name: str) -> tuple[_Member | None, list[int | None]]:
    """By the labels, else by the file's name, else by the table's shape."""
    if file_name in _OTHER_MEMBERS:
        return None, []
    for member in _MEMBERS:
        if header.find(member.labels[0]) is not None and file_name in ("", member.name):
            return member, [header.find(label) for label in member.labels]
    for member in _MEMBERS:
        has_unit = member.name in _UNIT_PLACES and header.unit(header.nth(_UNIT_PLACES[member.name]))
        has_shape = has_unit or (member.name == "basal" and "percent" in header.label(header.nth(3)))
        if file_name == member.name or (not file_name and has_shape and len(header.all(".")) == member.width):
            return member, [header.nth(place) for place in member.places]
    return None, []
