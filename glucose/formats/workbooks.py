"""The sheets of an xlsx workbook, as tables."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from glucose.formats.errors import FormatError
from glucose.formats.tables import MAX_COLUMNS, Row, Table

_MAX_SHEET_ROWS = 2**20
_HALF_SECOND = timedelta(milliseconds=500)


def sheet_tables(name: str, data: bytes) -> list[Table]:
    # Imported here because it takes longer to load than most files take to read.
    from openpyxl import load_workbook

    with _refusing_damage():
        workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [Table(name, partial(_rows, sheet)) for sheet in workbook.worksheets]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """openpyxl has no error type of its own for a damaged workbook, and its messages and warnings quote cells."""
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except Exception:
        raise FormatError("damaged_file", "the workbook is damaged: save it again, as xlsx or CSV") from None


def _rows(sheet: Any) -> Iterator[Row]:
    with _refusing_damage():
        # Some programs declare a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        for line, values in enumerate(islice(sheet.iter_rows(values_only=True), _MAX_SHEET_ROWS), 1):
            cells = [_text(value) for value in values[:MAX_COLUMNS]]
            if any(map(str.strip, cells)):
                yield line, cells


def _text(value: object) -> str:
    """Times are stored as fractions of a day, so they come back a hair early or late."""
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
