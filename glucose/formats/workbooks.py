"""The sheets of a workbook, as tables of text.

openpyxl finds an xlsx's sheets and knows which styles are dates. The cells are streamed here, several times faster.
xlrd reads the old xls.
"""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from defusedxml.ElementTree import iterparse as safe_iterparse

from glucose.clock import DAY_S
from glucose.formats.cells import words
from glucose.formats.errors import FormatError, TooLargeError
from glucose.formats.tables import MAX_COLUMNS, Row, Table

OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
# One shared string can fill any number of cells.
_MAX_CELL_CHARS = 500
_MAX_OLD_CELLS = 20_000_000
_MAX_OLD_SHEETS = 200
_ROW_OVERHEAD_CELLS = 20
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _VALUE, _INLINE, _SHARED, _TEXT, _RUN = (_MAIN + tag for tag in ("row", "v", "is", "si", "t", "r"))
_SHARED_STRINGS = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
# No date is this near the epoch, so such a number is a time of day or a duration.
_MAX_DURATION_DAYS = 61


def sheet_tables(name: str, data: bytes) -> list[Table]:
    with _refusing_damage(), warnings.catch_warnings(action="ignore"):
        workbook = _Workbook(data)
    return [_sheet(name, partial(workbook.rows, path), *about) for path, about in workbook.sheets.items()]


def old_sheet_tables(name: str, data: bytes) -> list[Table]:
    """Empty for a file that is no xls, although it starts like one: a Word file, or a workbook with a password."""
    import xlrd

    try:
        with warnings.catch_warnings(action="ignore"):
            _check_chain_ends(xlrd.compdoc.CompDoc(data, io.StringIO()))
            book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
            sheets = list(_bounded_sheets(book))
    except TooLargeError:
        raise
    # As with openpyxl, damage raises anything at all.
    except Exception:
        return []
    epoch = date(1904, 1, 1) if book.datemode else date(1899, 12, 30)

    def text(kind: int, value: Any) -> str:
        if kind == xlrd.XL_CELL_DATE:
            return _moment(value, epoch)
        if kind == xlrd.XL_CELL_NUMBER:
            return _number(value)
        return value[:_MAX_CELL_CHARS] if kind == xlrd.XL_CELL_TEXT else "#VALUE!" if value else ""

    def rows(sheet: Any) -> Iterator[Row]:
        with _refusing_damage():
            for at in range(sheet.nrows):
                cells = list(map(text, sheet.row_types(at), sheet.row_values(at)))
                if "".join(cells).strip():
                    yield at + 1, cells

    return [_sheet(name, partial(rows, sheet), sheet.name, bool(sheet.visibility)) for sheet in sheets]


def _check_chain_ends(document: Any) -> None:
    """xlrd would follow a small workbook's chain of sectors round a loop until the memory is full."""
    seen = set()
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            sector = entry.first_SID
            while sector >= 0:
                if sector in seen:
                    raise ValueError("the chain of sectors has no end")
                seen.add(sector)
                sector = document.SSAT[sector]


def _bounded_sheets(book: Any) -> Iterator[Any]:
    """One cell, far down or far to the right, makes xlrd hold every empty one before it."""
    cells = 0
    for place in range(book.nsheets):
        sheet = book.sheet_by_index(place)
        cells += sum(sheet.row_len(row) + _ROW_OVERHEAD_CELLS for row in range(sheet.nrows))
        if cells > _MAX_OLD_CELLS or place == _MAX_OLD_SHEETS:
            raise TooLargeError("too_large", "the xls workbook has too many cells or sheets: save it as xlsx or CSV")
        yield sheet


def _sheet(name: str, rows: Callable[[], Iterator[Row]], title: str, is_hidden: bool) -> Table:
    table = Table(name, rows, sheet=words(title))
    table.is_hidden = is_hidden
    return table


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    # The library documents no exceptions, and raises whatever its XML and zip parsers do.
    except Exception:
        raise FormatError("damaged_file", "the workbook is damaged: save it again, as xlsx or CSV") from None


class _Workbook:
    def __init__(self, data: bytes) -> None:
        # Imported here because it takes longer to load than most files take to read.
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self.sheets = {
            link.target: (str(sheet.name), sheet.state != "visible")
            for sheet, link in reader.parser.find_sheets()
            if "worksheet" in link.Type
        }
        self._archive = reader.archive
        self._epoch = reader.wb.epoch.date()
        self._date_styles = set(map(str, reader.wb._date_formats))
        strings = reader.package.find(_SHARED_STRINGS)
        self._strings = list(map(_string, self._elements(strings.PartName[1:], _SHARED))) if strings else []

    def rows(self, path: str) -> Iterator[Row]:
        with _refusing_damage():
            line = 0
            for row in self._elements(path, _ROW):
                line, cells = int(row.get("r", line + 1)), list[str]()
                for cell in row:
                    column = _column(cell.get("r", "").rstrip("0123456789")) or len(cells) + 1
                    if len(cells) < column <= MAX_COLUMNS:
                        cells += [""] * (column - len(cells))
                        cells[-1] = self._text(cell)
                if "".join(cells).strip():
                    yield line, cells

    def _elements(self, path: str, tag: str) -> Iterator[Element]:
        # Entities are declared before the first element, so the safe parser need not go further than that.
        next(safe_iterparse(self._archive.open(path), ("start",), forbid_dtd=True))
        for _, element in iterparse(self._archive.open(path)):
            if element.tag == tag:
                yield element
                element.clear()

    def _text(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext(_VALUE)
        if not value:
            inline = cell.find(_INLINE)
            return "" if inline is None else _string(inline)
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value == "1")
        if kind == "n":
            return _moment(float(value), self._epoch) if cell.get("s", "0") in self._date_styles else _number(value)
        return value[:_MAX_CELL_CHARS]


def _moment(days: float, epoch: date) -> str:
    if not 0 <= days < 1e6:
        return "#VALUE!"
    # Days are stored as binary fractions, so 08:00:00 may come back as 07:59:59.999.
    day, seconds = divmod(round(days * DAY_S), DAY_S)
    if day < _MAX_DURATION_DAYS:
        return _clock(day * DAY_S + seconds)
    return f"{epoch + timedelta(day)} {_clock(seconds)}"


def _string(element: Element) -> str:
    """Plain, or in runs of different fonts."""
    text = element.findtext(_TEXT) or "".join(run.findtext(_TEXT, "") for run in element.iter(_RUN))
    return text[:_MAX_CELL_CHARS]


@lru_cache(maxsize=1024)
def _number(value: str | float) -> str:
    """As short as it can be: Excel stores 6.1 as 6.0999999999999996."""
    return repr(float(value)).removesuffix(".0")


@lru_cache(maxsize=2048)
def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@lru_cache(maxsize=MAX_COLUMNS)
def _column(letters: str) -> int:
    """Counted from 1, or 0 where the cell does not say."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters[:3])))
