"""A person's tables from the T1D-UOM data set, together or one at a time."""

import re

from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.tables import Header, Table
from glucose.records import InsulinKind

# Each table's time column, its value column, and what that holds.
_TABLES = (
    ("^bgts$", "^value", "glucose"),
    ("^bolusts$", "^bolusdose$", "bolus_u"),
    ("^basalts$", "^basaldose$", "doses"),
    ("^mealts$", "^carbsg$", "carbs_g*1"),
)
_OTHER_TIMES = "^(activity|sleep|startdate)ts$"
# Rapid insulin from a pump is a rate.
_BASAL_KINDS = {"r": InsulinKind.BASAL, "l": InsulinKind.LONG_ACTING}


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_layout)
    if header is None or (layout := _layout(header)) is None:
        if table.is_alone or (other := table.header(lambda header: header.all(_OTHER_TIMES))) is None:
            return None
        into.skip("activity or sleep", sum(1 for _ in table.below(other)))
        return "t1d_uom"
    if person := re.search(r"uom[a-z]*(\d{4})[a-z]*\.", table.name):
        into.belongs_to(person[1])
    read_rows(table, layout, into)
    return "t1d_uom"


def _layout(header: Header) -> Layout | None:
    for time_label, value_label, name in _TABLES:
        time, value = header.find(time_label), header.find(value_label)
        if time is None or value is None:
            continue
        if name != "doses":
            return Layout.of(header, {time: "time", value: name})
        layout = Layout.of(header, {time: "time"})
        layout.own_columns = [(value, name), (header.find("^insulinkind$"), "insulin_type")]
        layout.read_own = _read_basal
        return layout
    return None


def _read_basal(into: Collector, at: Moment, amount: str, kind: str) -> None:
    if kind.lower() in _BASAL_KINDS:
        into.insulin(at, _BASAL_KINDS[kind.lower()], amount)
    else:
        into.unusable("insulin", at, amount, "the row does not say whether its basal is a rate (R) or an injection (L)")
