"""The members of the zip from Diabeloop's YourLoops, together or one at a time. They are always in English."""

from collections.abc import Callable
from datetime import UTC
from typing import NamedTuple

from glucose.formats.cells import any_unit_in, number
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.row_types import read_portions
from glucose.formats.columns.unread import has_other_amounts
from glucose.formats.errors import RecordError
from glucose.formats.tables import Header, Table
from glucose.formats.timeline import note_offset, timed_rows
from glucose.records import InsulinKind, Source

_MS_PER_MINUTE = 60_000
_OWN_AMOUNTS = "^(cgmmodel|insulinonboard|carbsvalue|carbunit)$|^(confirmed|recommended)carbs|^bolus(type|del|ins|pre)"
# Settings have a value and a unit too, which may be mg/dL.
_OTHER_MEMBERS = "^(acknowledgestatus|reportedintensity|swversion(transmitter)?|imei|effectivedate|start)$"


def _sensor(into: Collector, at: Moment, value: str, unit: str, source: Source = Source.CGM) -> None:
    into.reading(at, value, any_unit_in(unit) if unit else into.options.unit, source)


def _meter(into: Collector, at: Moment, value: str, unit: str) -> None:
    _sensor(into, at, value, unit, Source.FINGERSTICK)


def _bolus(into: Collector, at: Moment, units: str) -> None:
    into.insulin(at, InsulinKind.BOLUS, units)


def _basal(into: Collector, at: Moment, rate: str, duration_ms: str) -> None:
    try:
        milliseconds = number(duration_ms, "duration")
    except RecordError as error:
        return into.reject("insulin", at.position, str(error))
    if milliseconds != 0:
        into.insulin(at, InsulinKind.BASAL, rate, milliseconds and round(milliseconds / _MS_PER_MINUTE, 5))


class _Member(NamedTuple):
    columns: dict[str, str]
    """Each label, and what the reply calls it."""
    read_row: Callable[..., None]


_GLUCOSE = _Member({"^value$": "glucose", "^units$": "unit"}, _sensor)
_METER = _Member({"^value$": "fingerstick", "^units$": "unit"}, _meter)
_MEMBERS = (
    _GLUCOSE,
    # `required` is what the loop asked for.
    _Member({"^delivered$": "bolus_u"}, _bolus),
    # A meal's `bolus.delivered` is in the file of boluses too.
    _Member({"^carbsvalue$": "carbs_g", "^carbunit$": "carb_unit"}, read_portions),
    _Member({"^confirmedcarbs$": "carbs_g", "^confirmedcarbsunits$": "carb_unit"}, read_portions),
    _Member({"^rate$": "basal_u_per_h", "^durationinmilliseconds$": "basal_minutes"}, _basal),
)


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: _is_timed(header) and _member(header))
    if header is None or (member := _member(header)) is None:
        return _skip_other(table, into)
    member = _METER if member is _GLUCOSE and "smbg" in f"{table.name} {table.sheet}" else member
    time, offset, columns = (
        header.find("^timestamp$"),
        header.find("^timezoneoffset$"),
        [*map(header.find, member.columns)],
    )
    into.describe(
        header, {time: "time", offset: "timezone", **dict(zip(columns, member.columns.values(), strict=True))}
    )
    if table.is_alone and header.find("^bolusdelivered$") is not None:
        into.warn("unread_columns", "The column 'bolus.delivered' was not read: import the zip, which has every bolus.")
    rows = timed_rows(
        into, table.below(header), time=[time], keep=[offset, *columns], stated_zone=UTC, local_offsets=False
    )
    for at, (offset_minutes, *cells) in rows:
        note_offset(into, at, offset_minutes)
        member.read_row(into, at, *cells)
    return "yourloops"


def _is_timed(header: Header) -> bool:
    is_timed = header.find("^timestamp$") is not None and header.find("^timezoneoffset$") is not None
    return is_timed and not has_other_amounts(header, _OWN_AMOUNTS)


def _member(header: Header) -> _Member | None:
    if header.find("^value$") is not None and header.find("^type$") is not None:
        return None
    return next((member for member in _MEMBERS if None not in map(header.find, member.columns)), None)


def _skip_other(table: Table, into: Collector) -> str | None:
    def is_other(header: Header) -> bool:
        is_setting = header.find("^(effectivedate|manufacturer)$") is not None and header.find("^name$") is not None
        return (is_setting or _is_timed(header)) and header.find(_OTHER_MEMBERS) is not None

    header = table.header(is_other)
    if header is None:
        return None
    into.skip("an alarm, an activity or a setting", sum(1 for _ in table.below(header)))
    return "yourloops"
