"""The mylife app's logbook: one event a row. Labels and events are translated, so the unit says what a row is."""

import re

from glucose.formats.cells import UNITS_OF_INSULIN, any_unit_in, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.row_types import read_typed_value
from glucose.formats.columns.rows import read_rows
from glucose.formats.columns.time_labels import holds_clock_only, holds_dates_only
from glucose.formats.tables import Header, Table, cell
from glucose.records import InsulinKind, Source

_WIDTHS = range(8, 11)
_KNOWN_HEADER = (
    "tag datum uhrzeit ereignis wert einheit information notiz|day date time event value unit information note"
)


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: _is_header(header, table.sample(header)))
    if header is None:
        return None
    weekday, date, time, event, value, unit, information, *_ = header.all(".")
    # The information is the dose that was suggested, not the one given.
    layout = Layout.of(header, {weekday: "ignore", date: "date", time: "time", information: "ignore"})
    layout.own_columns, layout.read_own = [(value, "value"), (unit, "unit"), (event, "type")], _read_event
    read_rows(table, layout, into)
    return "mylife"


def _is_header(header: Header, sample: list[list[str]]) -> bool:
    labelled = header.all(".")
    if len(labelled) not in _WIDTHS or any(re.search(r"\d", label) for label in header.labels):
        return False
    if re.match(_KNOWN_HEADER, " ".join(filter(None, header.labels))):
        return True
    units = [words(cell(cells, labelled[5])) for cells in sample]
    return (
        any(UNITS_OF_INSULIN.fullmatch(unit) or unit.startswith("g ") or any_unit_in(unit) for unit in units)
        and all(re.fullmatch(r"[^\W\d]{1,12}", words(cell(cells, labelled[0]))) for cells in sample[:3])
        and holds_dates_only(sample, labelled[1])
        and holds_clock_only(sample, labelled[2])
    )


def _read_event(into: Collector, at: Moment, value: str, unit: str, event: str) -> None:
    if words(unit) == "g":
        event = "carbs"
    read_typed_value(into, at, value, unit or "none", event, None, Source.FINGERSTICK, InsulinKind.BOLUS)
