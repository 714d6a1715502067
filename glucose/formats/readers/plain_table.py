"""Any table with a time column and a glucose column, our own history CSV among them."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from functools import lru_cache

from glucose.formats.cells import is_missing, range_word, unit_named_in, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import FormatError
from glucose.formats.history_csv import unguard_id
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.options import DateOrder
from glucose.formats.readers.plain_columns import METER, PlainColumns, plain_columns
from glucose.formats.tables import Header, Row, Table, cell
from glucose.formats.timeline import timed_rows
from glucose.formats.timestamps import zone_named
from glucose.records import InsulinKind, Source
from glucose.units import Unit

_READING_DETAILS = ("^outofrange$", "^(glucose)?(units?|einheit)$", "^(event|record|reading)?(type|source|kind)$")
_EVENT_DETAILS = ("^eventid$", "^basalminutes$", "^doseminutes$", "^insulin(type|kind|name)$")
_PERSON = "^(patient|subject|participant|person|user|pt)(id|number|no)?$"
_ZONE_IN_LABEL = re.compile(r"(utc|gmt)( ?[-+\u2212][\d:]+)?|[a-z]+/[a-z_/]+(?=[)\]])", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_SAMPLE_ROWS = 20


def read(table: Table, into: Collector) -> str | None:
    found = _find_header(table)
    if found is None:
        return None
    header, columns = found
    if header.find("^zulutime$") is not None:
        raise FormatError("unknown_format", "this is Tidepool's Excel export: export the data as JSON instead")
    if columns.unclear:
        numbers = ", ".join(str(column + 1) for column in sorted(columns.unclear))
        into.warn(
            "unread_columns",
            f"These columns may hold doses or meals but were not read: {numbers}. "
            "Label them bolus_u, basal_u_per_h, long_acting_u or carbs_g.",
        )
    glucose = [(source, _unit(table, header, column, into)) for source, column in columns.glucose]
    kinds = [kind for kind, _ in columns.insulin]
    keep = [*map(header.find, _READING_DETAILS), _person_column(table, header), *(at for _, at in columns.glucose)]
    first_event = len(keep)
    keep += [columns.carbs, *(column for _, column in columns.insulin), *map(header.find, _EVENT_DETAILS)]
    # Other tables fill their empty cells with 0. In our own export, a 0 was sent as a record.
    is_export = header.find(_EVENT_DETAILS[0]) is not None
    time_label = " ".join(cell(header.cells, column) for column in columns.time)
    rows = timed_rows(
        into,
        _whole_rows(table, header, columns, into),
        time=columns.time,
        keep=keep,
        series=[header.find(_READING_DETAILS[2])],
        zone=header.find("^(timezone|zone|tz|utcoffset|offset|zeitzone)$"),
        stated_order=_stated_order(time_label),
        stated_zone=_stated_zone(time_label),
    )
    for at, cells in rows:
        if cells[0] or cells[1] or cells[2] or cells[3] or any(cells[5:first_event]):
            _read_glucose(into, at, glucose, *cells[:first_event])
        elif glucose:
            into.reading(at, cells[4], glucose[0][1], glucose[0][0])
        if any(cells[first_event:]):
            _read_events(into, at, kinds, cells[first_event:], is_export)
    return "history_csv" if columns.is_history_csv else "table"


def _find_header(table: Table) -> tuple[Header, PlainColumns] | None:
    """The last row that reads as a header before the data starts: a title may mention time and glucose too."""
    found = None
    for position, row in enumerate(table.head):
        if found and any(map(_starts_with_digit, (cell(row[1], column) for column in found[1].time))):
            break
        if len(row[1]) < 2 or any(map(_starts_with_digit, row[1])):
            continue
        below = [cells for _, cells in table.head[position + 1 :][:_SAMPLE_ROWS]]
        if below and not re.search(r"\d", "".join(below[0])) and any(map(unit_named_in, below[0])):
            # Units may have a row of their own.
            row = (row[0], [f"{label} {cell(below[0], column)}" for column, label in enumerate(row[1])])
        if columns := plain_columns(header := Header(row), below):
            found = header, columns
    return found


def _starts_with_digit(text: str) -> bool:
    return re.match(r"\s*\d[\d\W]", text) is not None


def _unit(table: Table, header: Header, column: int, into: Collector) -> Unit | None:
    """None where each row names its own."""
    unit_column = header.find(_READING_DETAILS[1])
    rows = [cells for line, cells in table.head if line > header.line]
    if not header.unit(column) and any(
        unit_named_in(cell(cells, at)) for cells in rows for at in (column, unit_column)
    ):
        return into.options.unit
    return into.unit(header.unit(column))


def _person_column(table: Table, header: Header) -> int | None:
    """A column called `id` names the person if its values come again and again."""
    column = header.find("^id$")
    ids = [cell(cells, column) for line, cells in table.head if line > header.line and cell(cells, column)]
    return header.find(_PERSON, *(["^id$"] if len(ids) > 2 and 2 * len(set(ids)) <= len(ids) else []))


def _stated_order(time_label: str) -> DateOrder | None:
    label = words(time_label)
    return "dmy" if "dd mm yy" in label else "mdy" if re.search(r"(?<!yy )mm dd yy", label) else None


def _stated_zone(time_label: str) -> tzinfo | None:
    return next(filter(None, (zone_named(found[0]) for found in _ZONE_IN_LABEL.finditer(time_label))), None)


def _whole_rows(table: Table, header: Header, columns: PlainColumns, into: Collector) -> Iterator[Row]:
    """Leave out repeats of the header, and rows whose decimal comma split a cell: `5,6` would read as 5."""
    values = [column for _, column in (*columns.glucose, *columns.insulin)]
    values += [] if columns.carbs is None else [columns.carbs]

    def may_be_split(cells: list[str]) -> bool:
        return any(cell(cells, at).isdigit() and cell(cells, at + 1).isdigit() for at in values)

    widths = Counter(len(cells) for line, cells in table.head if line > header.line and not may_be_split(cells))
    width = max([len(header.labels), *(width for width, _ in widths.most_common(1))])

    for row in table.below(header):
        line, cells = row
        if not _DIGIT.search(cell(cells, columns.time[0])) and _repeats_header(row, header):
            into.skip("a repeat of the header")
        elif len(cells) > width and table.delimiter == "," and may_be_split(cells):
            into.reject("readings", line, "the row has more cells than the header: quote its decimal commas")
        else:
            yield row


def _repeats_header(row: Row, header: Header) -> bool:
    """Where files were joined. Under another header, the columns would be read for what they are not."""
    if any(map(_starts_with_digit, row[1])):
        return False
    other = Header(row)
    if " ".join(other.labels).strip() == " ".join(header.labels).strip():
        return True
    if other.glucose_columns() and plain_columns(other, []):
        raise FormatError("several_tables", f"another header starts at line {other.line}: import each table by itself")
    return False


def _read_glucose(
    into: Collector,
    at: Moment,
    columns: list[tuple[Source, Unit | None]],
    mark: str,
    row_unit: str,
    row_type: str,
    person: str,
    *values: str,
) -> None:
    if not at.problem:
        into.belongs_to(person)
    taken: set[Source] = set()
    for (source, unit), value in zip(columns, values, strict=True):
        if is_missing(value) or source in taken:
            continue
        taken.add(source)
        typed = _source_of_type(row_type) if source is Source.CGM else source
        if typed is None:
            into.skip("a row whose type is not a measured glucose value")
        else:
            unit = unit_named_in(row_unit) if row_unit and (len(columns) == 1 or unit is None) else unit
            into.reading(at, value, unit, typed, range_word(mark))


@lru_cache(maxsize=64)
def _source_of_type(row_type: str) -> Source | None:
    label = words(row_type)
    if re.search("alert|alarm|threshold|target|predict|forecast|keton|carb|insulin|bolus|basal|^cal$", label):
        return None
    if re.search(f"{METER}|^(bg|blood)", label):
        return Source.FINGERSTICK
    return Source.SCAN if "scan" in label else Source.CGM


def _read_events(
    into: Collector, at: Moment, kinds: list[InsulinKind], cells: tuple[str, ...], keep_zero: bool
) -> None:
    grams, *amounts, event_id, basal_minutes, dose_minutes, insulin_name = cells
    sender_id = unguard_id(event_id)
    into.carbs(at, grams, sender_id, keep_zero)
    doses = [(kind, amount) for kind, amount in zip(kinds, amounts, strict=True) if not is_missing(amount)]
    for part, (kind, amount) in enumerate(doses, 1):
        into.insulin(
            at,
            insulin_kind(insulin_name) if kind is InsulinKind.UNKNOWN else kind,
            amount,
            basal_minutes if kind is InsulinKind.BASAL else dose_minutes,
            f"{sender_id}#{part}" if sender_id and part > 1 else sender_id,
            keep_zero,
        )
