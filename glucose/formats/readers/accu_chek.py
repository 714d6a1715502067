"""The report of an Accu-Chek meter, in any language: date, time, result, unit, flags, and last the control test."""

import re

from glucose.formats.cells import any_unit_in
from glucose.formats.collector import Collector
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.row_types import CONTROL_TEST
from glucose.formats.columns.rows import read_rows
from glucose.formats.tables import Header, Table, cell, starts_with_digit

_WIDTHS = range(8, 15)
_FIRST_FLAG = 4


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: _is_header(header, table.sample(header)))
    if header is None:
        return None
    date, time, result, unit, *_, last = header.all(".")
    control = header.find(CONTROL_TEST) or last
    names: dict[int | None, str] = {date: "date", time: "time", result: "fingerstick", unit: "unit"}
    read_rows(table, Layout.of(header, names | {control: "control_test"}), into)
    return "accu_chek"


def _is_header(header: Header, sample: list[list[str]]) -> bool:
    labelled = header.all(".")
    if len(labelled) not in _WIDTHS or any(map(starts_with_digit, header.cells)):
        return False
    if not sample:
        return header.find(CONTROL_TEST) == labelled[-1]
    flags = {cell(cells, column).lower() for cells in sample for column in labelled[_FIRST_FLAG:]}
    is_meters = "x" in flags or header.find(f"{CONTROL_TEST}|temp") is not None or len(labelled) >= 10
    has_amounts = any(re.search("insulin|bolus|carb", label) for label in header.labels)
    return bool(any_unit_in(cell(sample[0], labelled[3]))) and flags <= {"", "x"} and is_meters and not has_amounts
