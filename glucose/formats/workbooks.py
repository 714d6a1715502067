"""The sheets of an xlsx workbook, as tables."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any
from xml.etree.ElementTree import iterparse

from defusedxml.ElementTree import iterparse as safe_iterparse

from glucose.formats.errors import FormatError
from glucose.formats.tables import MAX_COLUMNS, Row, Table

# One shared string can fill any number of cells.
_MAX_CELL_CHARS = 500
_HALF_SECOND = timedelta(milliseconds=500)


def sheet_tables(name: str, data: bytes) -> list[Table]:
    # Imported here because it takes longer to load than most files take to read.
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    # The steps of `load_workbook`, less the sheets: it parses those in pure Python, and some of them twice.
    with _refusing_damage():
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        paths = dict.fromkeys(link.target for _, link in reader.parser.find_sheets() if "worksheet" in link.Type)
        return [Table(name, partial(_rows, reader, path)) for path in paths]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """openpyxl has no error type of its own for a damaged workbook, and its messages and warnings quote cells."""
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except Exception:
        raise FormatError("damaged_file", "the workbook is damaged: save it again, as xlsx or CSV") from None


def _rows(reader: Any, path: str) -> Iterator[Row]:
    from openpyxl.worksheet._reader import ROW_TAG, WorkSheetParser

    with _refusing_damage():
        book = reader.wb
        parser = WorkSheetParser(
            None, reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        # Entities are declared before the first element, so the safe parser need not go further than that.
        next(safe_iterparse(reader.archive.open(path), ("start",), forbid_dtd=True))
        for _, element in iterparse(reader.archive.open(path)):
            if element.tag == ROW_TAG:
                line, cells = parser.parse_row(element)
                element.clear()
                texts = {cell["column"] - 1: _text(cell["value"]) for cell in cells if cell["column"] <= MAX_COLUMNS}
                if any(map(str.strip, texts.values())):
                    yield line, [texts.get(column, "") for column in range(max(texts) + 1)]


def _text(value: object) -> str:
    """Times are stored as fractions of a day, so they come back a hair early or late."""
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)[:_MAX_CELL_CHARS]
