"""Reads a table's rows once its layout says what each column means."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import tzinfo

from glucose.formats.cells import any_unit_in, words
from glucose.formats.collector import Collector
from glucose.formats.columns import carb_units
from glucose.formats.columns.amount_labels import CARBS, INSULIN
from glucose.formats.columns.labels import GLUCOSE
from glucose.formats.columns.layout import COLUMNS_OPTION, Layout
from glucose.formats.columns.names import AMOUNTS, IGNORE, SOURCES, TIMES
from glucose.formats.columns.row_reader import RowReader
from glucose.formats.columns.spacing import cannot_be_sensor, is_on_a_grid
from glucose.formats.columns.time_labels import TIME
from glucose.formats.columns.unread import watched
from glucose.formats.errors import FormatError
from glucose.formats.options import DateOrder
from glucose.formats.tables import Header, Row, Table, cell, starts_with_digit
from glucose.formats.timeline import timed_rows
from glucose.formats.timestamps import zone_named
from glucose.records import Source

_ZONE_IN_LABEL = re.compile(r"(utc|gmt)( ?[-+\u2212][\d:]+)?|[a-z]+/[a-z_/]+(?=[)\]])", re.IGNORECASE)
_DIGIT = re.compile(r"\d")


def read_rows(table: Table, layout: Layout, into: Collector) -> None:
    header, sample = layout.header, table.sample(layout.header)
    layout.correct(into, sample)
    try:
        _check_roles(layout)
        if sample:
            _settle_units(layout, sample, into)
            _read(table, layout, into)
    finally:
        names = {at: str(meaning) for at, meaning in layout.meanings.items() if meaning.role != IGNORE}
        into.describe(header, dict([*layout.own_columns, *names.items()]), is_fixed=False)


def _read(table: Table, layout: Layout, into: Collector) -> None:
    time, first = layout.columns(*TIMES), len(into.records.readings)
    time_label = " ".join(cell(layout.header.cells, column) for column in time)
    reader = RowReader(layout, into)
    rows = _one_persons(_whole_rows(table, layout, into), layout, into)
    for at, cells in timed_rows(
        into,
        watched(rows, layout, into),
        time=time,
        keep=reader.columns,
        series=layout.columns("type"),
        zone=layout.column("timezone"),
        stated_order=_stated_order(time_label),
        stated_zone=layout.zone or _stated_zone(time_label),
    ):
        reader.read(at, cells)
    if not layout.is_sensor:
        _check_spacing(layout, into, first)


def _check_roles(layout: Layout) -> None:
    if not layout.columns("date", "time") or any(len(layout.columns(role)) > 1 for role in TIMES):
        detail = f"name one column time, or one date and one time, with {COLUMNS_OPTION}"
        raise FormatError("ambiguous_columns", detail)
    if not (layout.columns(*SOURCES, *AMOUNTS, "value") or layout.own_columns):
        raise FormatError("ambiguous_columns", f"name a column of glucose, insulin or carbs with {COLUMNS_OPTION}")


def _settle_units(layout: Layout, sample: list[list[str]], into: Collector) -> None:
    """A glucose column is left without a unit only where its rows name their own."""
    header, units = layout.header, layout.column("unit")
    for column in layout.columns(*SOURCES, "value"):
        meaning = layout.meanings[column]
        is_in_rows = any(any_unit_in(cell(cells, at)) for cells in sample for at in (column, units))
        if meaning.unit or not (is_in_rows or (meaning.role == "value" and units is not None)):
            layout.meanings[column] = meaning._replace(unit=into.unit(meaning.unit))
    for column in layout.columns("carbs_g"):
        name, factor = header.names[column], layout.meanings[column].factor
        if factor is None and layout.column("carb_unit") is None:
            advice = f"If it counts portions, give their size with {COLUMNS_OPTION}, as in carbs_g*12."
            into.warn("carb_unit", f"The column {name!r} names no unit, and was read as grams. {advice}")
        elif factor == carb_units.KE_GRAMS and not carb_units.stated_size(name) and carb_units.KE.search(words(name)):
            into.warn("carb_unit", f"The column {name!r} was read as units of 10 g.")


def _check_spacing(layout: Layout, into: Collector, first: int) -> None:
    readings = into.records.readings
    times_s = [reading.time_s for reading in readings[first:] if reading.source is Source.CGM]
    if not cannot_be_sensor(times_s):
        return
    if layout.may_be_meter and len(times_s) > 2 and not is_on_a_grid(times_s):
        readings[first:] = [
            one._replace(source=Source.FINGERSTICK) if one.source is Source.CGM else one for one in readings[first:]
        ]
        for column in layout.columns("glucose"):
            layout.meanings[column] = layout.meanings[column]._replace(role="fingerstick")
        outcome = "so they were read as a meter's. If they are a sensor's, name the column glucose"
    else:
        outcome = "but were read as such. If they are a meter's, name the column fingerstick"
    into.warn(
        "sparse_readings", f"The glucose values lie too far apart to be a sensor's, {outcome} with {COLUMNS_OPTION}."
    )


def _stated_order(time_label: str) -> DateOrder | None:
    label = words(time_label)
    if re.search(r"(?<![yja])(yy|jj|aa) ?mm ?(dd|tt|jj)", label):
        raise FormatError("ambiguous_date", "the dates start with a two-digit year: save them with four-digit years")
    return (
        "dmy"
        if re.search("(dd|tt|jj) mm (yy|jj|aa)", label)
        else "mdy"
        if re.search(r"(?<!yy )mm dd yy", label)
        else None
    )


def _stated_zone(time_label: str) -> tzinfo | None:
    return next(filter(None, (zone_named(found[0]) for found in _ZONE_IN_LABEL.finditer(time_label))), None)


def _one_persons(rows: Iterable[Row], layout: Layout, into: Collector) -> Iterator[Row]:
    column, wanted, time = layout.column("person"), into.options.person, layout.columns(*TIMES)[0]
    if column is None:
        yield from rows
        return
    others = own = 0
    for row in rows:
        person = cell(row[1], column) if _DIGIT.search(cell(row[1], time)) else ""
        if wanted and person != wanted:
            others += 1
        else:
            own += 1
            into.belongs_to(person)
            yield row
    if others and not own:
        into.warn("unknown_person", "A table has no row for the person that was asked for.")
    into.skip("another person's row", others)


def _whole_rows(table: Table, layout: Layout, into: Collector) -> Iterator[Row]:
    """Leave out repeats of the header, and rows whose decimal comma split a cell: `5,6` would read as 5."""
    header, time = layout.header, layout.columns(*TIMES)[0]
    values = layout.columns(*SOURCES, *AMOUNTS, "value")

    def may_be_split(cells: list[str]) -> bool:
        return any(cell(cells, at).isdigit() and cell(cells, at + 1).isdigit() for at in values)

    widths = Counter(len(cells) for cells in table.sample(header) if not may_be_split(cells))
    width = max([len(header.labels), *(width for width, _ in widths.most_common(1))])

    for row in table.below(header) if layout.rows is None else layout.rows:
        line, cells = row
        if not _DIGIT.search(cell(cells, time)) and _repeats_header(row, header):
            into.skip("a repeat of the header")
        elif len(cells) > width and table.delimiter == "," and may_be_split(cells):
            into.reject("readings", line, "the row has more cells than the header: quote its decimal commas")
        else:
            yield row


def _repeats_header(row: Row, header: Header) -> bool:
    """Where files were joined. Under another header, the columns would be read for what they are not."""
    if any(map(starts_with_digit, row[1])):
        return False
    other = Header(row)
    if " ".join(other.labels).strip() == " ".join(header.labels).strip():
        return True
    has_values = other.glucose_columns() or other.all(f"{GLUCOSE}|{INSULIN}|{CARBS}", unless=TIME)
    if has_values and other.all(TIME) and len(other.all(".")) > 1 and max(map(len, other.labels)) < 60:
        raise FormatError("several_tables", f"another header starts at line {other.line}: import each table by itself")
    return False
