"""The Contour app's export, in any language. Its glucose is a meter's or typed in, and its doses are text."""

import re

from glucose.formats.cells import words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.tables import Header, Table
from glucose.records import InsulinKind

# `Fast-acting Insulin (Bolus): 6,5 U`. Commas also stand between the medicines.
_MEDICINE = re.compile(r"([^:]{1,120}):\s*([\d.,]*\d)\s*([^\W\d]*\.?(?:[^\W\d]\.)?)\s*[,;]?")
_INSULIN_UNIT = re.compile(r"u|iu|ie|e|ui|i [eu]|u i|j|ед|unit\w*|unid\w*|einh\w*|eenh\w*|enh\w*")
_INSULIN = re.compile(r"in[sz]ul|инсулин")


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_is_header)
    if header is None:
        return None
    value = header.all("^bgvalue")[0]
    layout = Layout.of(header, {value - 1: "time", value: "fingerstick", value + 1: "type", value + 2: "type"})
    layout.read_meal(value + 5)
    layout.own_columns, layout.read_own = [(value + 6, "doses")], _read_medication
    read_rows(table, layout, into)
    return "contour"


def _is_header(header: Header) -> bool:
    value = header.find("^bgvalue")
    return bool(value) and value is not None and bool(header.label(value + 6)) and len(header.all(".")) <= 10


def _read_medication(into: Collector, at: Moment, text: str) -> None:
    text, totals = text[:1000], dict[InsulinKind, float]()
    for name, amount, unit in _MEDICINE.findall(text):
        kind = insulin_kind(name)
        is_insulin = _INSULIN.search(words(name)) or kind is not InsulinKind.UNKNOWN
        if _INSULIN_UNIT.fullmatch(words(unit)) and re.fullmatch(r"\d*[.,]?\d+", amount):
            totals[kind] = totals.get(kind, 0) + float(amount.replace(",", "."))
        elif is_insulin:
            into.reject("insulin", at.position, "a dose in the medication is not a number of units")
    for kind, units in totals.items():
        into.insulin(at, kind, round(units, 6))
    rest = _MEDICINE.sub("", text)
    if _INSULIN.search(words(rest)) or insulin_kind(rest) is not InsulinKind.UNKNOWN:
        into.reject("insulin", at.position, "a dose in the medication is not a number of units")
