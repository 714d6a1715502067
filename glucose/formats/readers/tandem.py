"""Tandem's exports: t:connect, Tandem Source's single file, and the members of its zip."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from glucose.formats.cells import minutes, number, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import RecordError
from glucose.formats.tables import Header, Row, Table, cell
from glucose.formats.timeline import timed_rows
from glucose.formats.timestamps import minutes_between
from glucose.records import InsulinKind, Source
from glucose.units import Unit

# A section turns each of its rows into: kind, time, value, and up to four cells that the kind needs.
Section = Callable[[list[str]], list[str]]

_EVENT_TIME = "^eventdatetime$"
_BASAL_DOSE_MINUTES = 5
_BOLUS_LABELS = (
    *("^completiondatetime", "^insulindelivered", "^carbsize", "^bolexstartdatetime", "^bolexcompletiondatetime"),
    *("^bolexinsulindelivered", "^duration", _EVENT_TIME),
)
_BOLUS_PLACES = (5, 6, 16, 10, 11, 12, 15, -1)
_HOURS_IN_DAY = 24
_READ_AS = {
    **{"cgm": "glucose", "either": "glucose", "meter": "fingerstick", "bolus": "bolus_u"},
    **{"basal dose": f"basal_u_per_h*{60 // _BASAL_DOSE_MINUTES}", "basal rate": "basal_u_per_h"},
}


def read(table: Table, into: Collector) -> str | None:
    for header in table.headers:
        if section := _named_section(into, header) or _translated_section(into, table, header):
            break
    else:
        return None
    rows = timed_rows(into, _section_rows(into, table, header, section), time=[2], keep=[1, 3, 4, 5, 6], series=[0])
    for at, (kind, value, *details) in rows:
        if kind in ("cgm", "meter"):
            into.reading(at, value, Unit(details[0]), Source.CGM if kind == "cgm" else Source.FINGERSTICK)
        elif kind == "either":
            into.unusable("readings", at, value, "the row does not say whether a sensor or a meter gave the value")
        elif kind == "bolus":
            _read_bolus(into, at, value, *details)
        elif kind == "basal dose":
            into.basal_dose(at, value, _BASAL_DOSE_MINUTES)
        elif kind == "basal rate":
            into.insulin(at, InsulinKind.BASAL, value)
        else:
            into.skip("insulin on board or an hourly total")
    is_tconnect = header.find("^readingscgmbgm$") is not None or "t connect" in words(" ".join(table.above(header)))
    return "tandem_tconnect" if is_tconnect else "tandem_source"


def _section_rows(into: Collector, table: Table, first: Header, section: Section) -> Iterator[Row]:
    start = str(first.line)
    _describe(into, first, section)
    for line, cells in table.below(first):
        may_be_header = not any(value[:1].isdigit() for value in cells[:7])
        if may_be_header and (header := Header((line, cells))).find("datetime$|^eventdate$") is not None:
            section, start = _named_section(into, header) or _other, str(line)
            _describe(into, header, section)
        else:
            yield line, [start, *section(cells)]


def _describe(into: Collector, header: Header, section: Section) -> None:
    """A section turns a row of column numbers into the numbers of the columns that it reads."""
    kind, *used = section([str(column) for column in range(len(header.cells))])
    names = ("time", _READ_AS.get(kind, ""), "carbs_g")
    read_as = [(int(column), name) for column, name in zip(used, names, strict=False) if column.isdigit()]
    into.describe(header, dict([*read_as, (header.find("^completiondatetime"), "time")]))


def _named_section(into: Collector, header: Header) -> Section | None:
    if header.find("^completiondatetime") is not None and header.find("^insulindelivered") is not None:
        return partial(_bolus, [header.find(label) for label in _BOLUS_LABELS])
    if header.find("^eventdate$") is not None and len(header.labels) > _HOURS_IN_DAY:
        return _other
    time = header.find(_EVENT_TIME)
    if time is None or header.find("^(devicetype|serialnumber|type)$") is None:
        return None
    if (value := header.find("^readings", "^bg(mgdl|mmoll)?$")) is not None:
        label = header.label(value)
        usual = "either" if "bgm" in label else "cgm" if label.startswith("readings") else "meter"
        return partial(_glucose, time, value, header.find("^description"), usual, _unit(into, header, value))
    if (value := header.find("basaldose")) is not None:
        return partial(_plain, "basal dose", time, value)
    if (value := header.find("^basalrate")) is not None:
        return partial(_plain, "basal rate", time, value)
    return _other if header.find("^iob$") is not None else None


def _translated_section(into: Collector, table: Table, header: Header) -> Section | None:
    """The zip's members keep their English names and their order of columns."""
    if header is not table.headers[0]:
        return None
    member = re.search(r"-(cgm|bg|bolus|basal-doses|hourly-basal-delivery)\.\w+$", table.name)
    has_egv = any(cell(cells, header.nth(2)) == "EGV" for _, cells in table.head)
    kind, width = member[1] if member else "cgm" if has_egv else "", len(header.all("."))
    if (kind, width) in (("cgm", 5), ("bg", 6)) and header.unit(value := header.nth(4)):
        return partial(
            _glucose, header.nth(3), value, None, "cgm" if kind == "cgm" else "meter", _unit(into, header, value)
        )
    if (kind, width) == ("bolus", 20):
        return partial(_bolus, [header.nth(place) for place in _BOLUS_PLACES])
    if (kind, width) == ("basal-doses", 4):
        return partial(_plain, "basal dose", header.nth(2), header.nth(3))
    return _other if kind == "hourly-basal-delivery" else None


def _unit(into: Collector, header: Header, column: int | None) -> Unit:
    # t:connect names no unit and was sold in mg/dL. Values that are impossible in it have the file refused.
    is_tconnect = header.label(column) == "readings cgm bgm" and into.options.unit is None
    return Unit.MG_DL if is_tconnect else into.unit(header.unit(column))


def _glucose(
    time: int | None, value: int | None, description: int | None, usual: str, unit: Unit, cells: list[str]
) -> list[str]:
    return [_reading_kind(cell(cells, description), usual), cell(cells, time), cell(cells, value), unit.value]


@lru_cache(maxsize=64)
def _reading_kind(description: str, usual: str) -> str:
    label = words(description)
    return "cgm" if label == "egv" else "meter" if re.search(r"\bbgm?\b|calib|meter|manual", label) else usual


def _plain(kind: str, time: int | None, value: int | None, cells: list[str]) -> list[str]:
    return [kind, cell(cells, time), cell(cells, value)]


def _other(cells: list[str]) -> list[str]:
    return ["other"]


def _bolus(columns: list[int | None], cells: list[str]) -> list[str]:
    completed, units, grams, start, end, extended, planned, requested = (cell(cells, column) for column in columns)
    # An extended bolus is "completed" hours after it began to act.
    duration = minutes_between(start, end or completed) if start else None
    time = start or completed or requested
    return ["bolus", time, units, grams, extended, planned if start and duration is None else str(duration or "")]


def _read_bolus(into: Collector, at: Moment, units: str, grams: str, extended: str, duration: str) -> None:
    into.carbs(at, grams)
    try:
        total, extended_part = number(units, "insulin") or 0, number(extended, "the extended part") or 0
        # The total includes the extended part, unless it is too small to.
        amount = total if total >= extended_part else round(total + extended_part, 4)
        into.insulin(at, InsulinKind.BOLUS, amount, minutes(duration) or None)
    except RecordError as error:
        into.reject("insulin", at.position, str(error))
