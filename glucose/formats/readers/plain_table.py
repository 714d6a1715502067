"""Any table with a time column and glucose, doses or meals, our own history CSV among them."""

import re

from glucose.formats.cells import UNITS_OF_INSULIN, any_unit_in, words
from glucose.formats.collector import Collector
from glucose.formats.columns import labels
from glucose.formats.columns.layout import Layout, given_columns
from glucose.formats.columns.names import AMOUNTS, SOURCES, Meaning
from glucose.formats.columns.row_types import METER, SENSOR
from glucose.formats.columns.rows import read_rows
from glucose.formats.columns.time_labels import TIME, holds_dates_only, time_columns
from glucose.formats.columns.unread import is_harmless
from glucose.formats.errors import FormatError
from glucose.formats.tables import Header, Table, cell, starts_with_digit

_SAMPLE_ROWS = 20
_MAX_UNIT_CHARS = 24
_CARB_UNIT = re.compile("g|grams?|gramm|be|ke|khe|servings?|portions?|exchanges?")
_BLOOD = r"blood|blut|bloed|\bblod|sang|\b(bg|bgl|bz)\b"
_METERS = rf"{METER}|accu ?chek|contour|one ?touch|logbook|tagebuch|(before|after|pre|post) ?meal|meal ?(mark|tag)"


def read(table: Table, into: Collector) -> str | None:
    layout = _labelled_layout(table, into)
    if layout is None and (header := likely_header(table)):
        layout = _layout(table, header, table.sample(header)[:_SAMPLE_ROWS], into, is_last_resort=True)
    if layout is None:
        return None
    is_own = labels.own_columns(layout.header) and layout.header.label(layout.column("time")) == "time"
    read_rows(table, layout, into)
    return "history_csv" if is_own and layout.column("date") is None else "table"


def likely_header(table: Table) -> Header | None:
    """The row above the first one with a time in it, or empty labels where that is no header."""
    for position, (line, cells) in enumerate(table.head):
        if len(cells) > 1 and any(re.search(r"\d:\d\d|^\d{10}", value) for value in cells):
            above = table.head[position - 1] if position else (0, [])
            below = table.head[position + 1][1] if position + 1 < len(table.head) else cells
            if not any(map(starts_with_digit, below)):
                continue
            is_header = 2 * len(above[1]) > len(cells) and not any(map(starts_with_digit, above[1]))
            return Header(above if is_header else (line - 1, [""] * len(cells)))
    return None


def _labelled_layout(table: Table, into: Collector) -> Layout | None:
    """That of the last row that reads as a header before the data starts: a title may mention time and glucose too."""
    found = None
    for position, row in enumerate(table.head):
        if found and any(starts_with_digit(cell(row[1], column)) for column in found.columns("date", "time")):
            break
        if len(row[1]) < 2 or any(map(starts_with_digit, row[1])):
            continue
        below = [cells for _, cells in table.head[position + 1 :][:_SAMPLE_ROWS]]
        if below and not re.search(r"\d", "".join(below[0])) and any(map(_is_unit, below[0])):
            # Units may have a row of their own.
            joined = [_with_unit(label, cell(below[0], column)) for column, label in enumerate(row[1])]
            layout = _layout(table, Header((table.head[position + 1][0], joined)), below[1:], into)
            if layout and all(len(words(text)) <= _MAX_UNIT_CHARS for text in below[0]) and not _is_header(below[0]):
                return layout
        try:
            found = _layout(table, Header(row), below, into) or found
        except FormatError:
            into.describe(Header(row), {}, is_fixed=False)
            raise
    return found


def _with_unit(label: str, unit: str) -> str:
    return label if words(unit) in words(label).split() or not words(unit) else f"{label} {unit}"


def _is_header(cells: list[str]) -> bool:
    """Under a title of several cells, the header itself names units."""
    return bool(Header((0, cells)).all(TIME, unless="^(local|utc)"))


def _is_unit(text: str) -> bool:
    return bool(any_unit_in(text) or UNITS_OF_INSULIN.fullmatch(words(text)) or _CARB_UNIT.fullmatch(words(text)))


def _layout(
    table: Table, header: Header, sample: list[list[str]], into: Collector, is_last_resort: bool = False
) -> Layout | None:
    """None unless the row labels a time and something that we keep, or the user does."""
    times = time_columns(header, sample)
    given = given_columns(header, into)
    roles = {into.options.columns[label].lower().partition("_")[0] for label in given}
    is_named = any(not label.startswith("#") for label in given) or (is_last_resort and given)
    if not (times or is_named):
        return None
    meanings = labels.detail_columns(header, table.sample(header))
    meanings |= {column: Meaning(role) for column, role in times.items()}
    free = [column for column in range(len(header.cells)) if column not in meanings and column not in given.values()]
    if "glucose" in roles:
        free = [at for at in free if at in header.all(f"{METER}|scan") or at not in _glucose_like(header)]
    glucose = labels.glucose_columns(header, sample, free, into.options.unit is not None)
    free = [column for column in free if column not in glucose]
    meanings |= glucose | labels.amount_columns(header, sample, free)
    layout = Layout(header, meanings)
    if not glucose and not roles & set(SOURCES):
        _find_bare_value(table, layout, sample, [at for at in free if at not in meanings], into, is_last_resort)
    if not (is_named or layout.columns(*SOURCES, "value") or _has_timed_amounts(layout, sample)):
        return None
    _judge_source(table, layout)
    return layout


def _glucose_like(header: Header) -> list[int]:
    return header.glucose_columns() + header.all(labels.GLUCOSE)


def _has_timed_amounts(layout: Layout, sample: list[list[str]]) -> bool:
    """With dates alone, they are a day's totals."""
    is_timed = layout.column("date") is not None or not holds_dates_only(sample, layout.columns("time")[0])
    return bool(layout.columns(*AMOUNTS)) and is_timed


def _find_bare_value(
    table: Table, layout: Layout, sample: list[list[str]], free: list[int], into: Collector, is_last_resort: bool
) -> None:
    """A column whose label does not say what it measures. Its rows do, or it is all that the table holds."""
    header = layout.header
    column = labels.value_column(header, free)
    if column is not None and layout.columns("unit"):
        layout.meanings[column] = Meaning("value")
        return
    numeric = [at for at in free if not is_harmless(header, at) and not labels.holds_text(sample, at)]
    numeric = [at for at in numeric if header.label(at) or any(cell(cells, at) for cells in sample)]
    is_about_glucose = table.is_alone or re.search(labels.GLUCOSE, words(f"{table.name} {table.sheet}"))
    if len(numeric) != 1 or layout.columns(*AMOUNTS) or not is_about_glucose:
        return
    is_unlabelled = is_last_resort and not re.search(r"[(\[]|dos[ei]|meal|\b(u|g)\b", header.cells[numeric[0]].lower())
    if numeric == [column] or (is_unlabelled and labels.may_be_glucose(header, numeric[0])):
        layout.meanings[numeric[0]] = Meaning("value" if layout.columns("type") else "glucose")


def _judge_source(table: Table, layout: Layout) -> None:
    header, columns = layout.header, layout.columns("glucose")
    own = [column for column in labels.own_columns(header) if "_" in header.cells[column]]
    layout.is_sensor = any(column in header.all(SENSOR) + own for column in columns)
    if layout.is_sensor:
        return
    if layout.column("control_test") is not None or re.search(METER, table.sheet):
        layout.meanings |= {at: layout.meanings[at]._replace(role="fingerstick") for at in columns}
    surroundings = words(" ".join([*table.above(header), *header.cells, table.sheet]))
    layout.may_be_meter = bool(re.search(_METERS, surroundings)) or any(at in header.all(_BLOOD) for at in columns)
