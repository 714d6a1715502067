"""The device tables of the Jaeb Center's trials: sensor, meter, bolus, basal or meals, for one person or many."""

from collections.abc import Iterator
from datetime import UTC

from glucose.formats.cells import is_missing, number
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.errors import FormatError, RecordError
from glucose.formats.tables import Header, Row, Table, cell
from glucose.records import InsulinKind

_PERSON = "^(ptid|deidentid)$"
_TIMES = ("^utcdttm$", "^(data|device|local)dttm$", "^displaytime$")
_ADJUSTED_TIME = "^((data|device|local)dttm|displaytime)adj(usted)?$"
_COLUMNS = {
    _PERSON: "person",
    "^(cgm|cgmval|cgmvalue|glucose|glucosevalue|sensorglucose|value)(mgdl|mmoll)?$": "glucose",
    "^(bgmval|bgmvalue|meterbg|bglevel)$": "fingerstick",
    "^units$": "unit",
    "^recordtype$": "type",
    "^(bolusamount|bolusdelivered)$": "bolus_u",
    "^(commandedbasalrate|basalrate|basalrt)$": "basal_u_per_h",
    "^(carbsnet|carbinput|carbamount)$": "carbs_g*1",
    "^carbunits$": "carb_unit",
}
_MS_PER_MINUTE = 60_000


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: header.all(_PERSON) and header.all("dttm|^displaytime$"))
    if header is None:
        return None
    time = header.find(*_TIMES)
    if time is None and header.all("daysfrom|daysafter"):
        raise FormatError(
            "unreadable_time", "the table counts days from enrolment and has no dates, so no row has a time"
        )
    layout = Layout.of(header, {header.find(label): name for label, name in _COLUMNS.items()} | {time: "time"})
    _add_tidepool_columns(layout)
    if time is None or not (
        layout.own_columns or layout.columns("glucose", "fingerstick", "bolus_u", "basal_u_per_h", "carbs_g")
    ):
        return None
    if any(word in table.name for word in ("bgm", "meter", "calib")):
        layout.meanings |= {at: layout.meanings[at]._replace(role="fingerstick") for at in layout.columns("glucose")}
    layout.is_sensor = header.find("cgm|sensor") is not None
    if header.label(time).startswith("utc"):
        layout.zone = UTC
    elif (adjusted := header.find(_ADJUSTED_TIME)) is not None:
        layout.rows = _adjusted_rows(table, header, time, adjusted)
    read_rows(table, layout, into)
    return "jaeb"


def _adjusted_rows(table: Table, header: Header, time: int, adjusted: int) -> Iterator[Row]:
    """Where a device's clock was wrong, the study gives the right time beside it."""
    for line, cells in table.below(header):
        if time < len(cells) and not is_missing(cell(cells, adjusted)):
            cells = [*cells[:time], cells[adjusted], *cells[time + 1 :]]
        yield line, cells


def _add_tidepool_columns(layout: Layout) -> None:
    """Studies that collected through Tidepool have its fields, with durations in milliseconds."""
    find = layout.header.find
    if find("^bolustype$") is not None and find("^normal$") is not None:
        layout.own_columns = [(find("^normal$"), "bolus_u"), (find("^extended$"), "bolus_u")]
        layout.own_columns.append((find("^duration$"), "dose_minutes"))
        layout.read_own = _read_bolus
    elif find("^basaltype$") is not None and find("^rate$") is not None:
        layout.own_columns = [(find("^rate$"), "basal_u_per_h"), (find("^basaltype$"), "type")]
        layout.own_columns.append((find("^duration$"), "basal_minutes"))
        layout.read_own = _read_basal


def _read_bolus(into: Collector, at: Moment, normal: str, extended: str, duration_ms: str) -> None:
    try:
        units = (number(normal, "insulin") or 0) + (number(extended, "insulin") or 0)
        into.insulin(at, InsulinKind.BOLUS, round(units, 6), _minutes(duration_ms) or None)
    except RecordError as error:
        into.reject("insulin", at.position, str(error))


def _read_basal(into: Collector, at: Moment, rate: str, basal_type: str, duration_ms: str) -> None:
    try:
        if (minutes := _minutes(duration_ms)) != 0:
            into.insulin(at, InsulinKind.BASAL, 0 if basal_type.lower() == "suspend" else rate, minutes)
    except RecordError as error:
        into.reject("insulin", at.position, str(error))


def _minutes(duration_ms: str) -> float | None:
    milliseconds = number(duration_ms, "duration")
    return milliseconds and round(milliseconds / _MS_PER_MINUTE, 5)
