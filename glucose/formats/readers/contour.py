"""The Contour app's export, in any language. Its glucose is a meter's or typed in, and its doses are text."""

import re

from glucose.formats.cells import words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.tables import Header, Table
from glucose.records import InsulinKind

# Each column's English label, and its place beside `BGValue`, which no language translates.
_COLUMNS = (
    *(("^dateandtime$", -1), ("^bgvalue", 0), ("^mealmarker$", 1), ("^datasource$", 2)),
    *(("^meal(?! ?marker)", 5), ("^medication$", 6)),
)
_MAX_WIDTH = 12
# `Fast-acting Insulin (Bolus): 6,5 U`. Commas also stand between the medicines.
_MEDICINE = re.compile(r"([^:]{1,120}+):\s*([\d.,]*\d)\s*([^\W\d]*\.?(?:[^\W\d]\.)?)\s*[,;]?")
_INSULIN_UNIT = re.compile(
    r"u|iu|ie|e|ui|i [eu]|u i|j|ед|unit\w*|unid\w*|einh\w*|eenh\w*|enh\w*|yks\w*|jed\w*|egys\w*|birim|μον\w*|单位|単位"
)
_INSULIN = re.compile(r"in[sz]ul|инсулин|ινσουλ|胰岛素|インスリン")


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_columns)
    if header is None:
        return None
    time, value, marker, source, meal, medication = _columns(header)
    layout = Layout.of(header, {time: "time", value: "fingerstick", marker: "type", source: "type"})
    layout.read_meal(meal)
    layout.own_columns, layout.read_own = [(medication, "doses")], _read_medication
    read_rows(table, layout, into)
    return "contour"


def _columns(header: Header) -> list[int | None]:
    value = header.find("^bgvalue")
    named = [header.find(label) for label, _ in _COLUMNS]
    if named.count(None) <= 1 and None not in named[:2]:
        return named
    has_shape = value and header.label(value + 6) and len(header.all(".")) <= _MAX_WIDTH
    return [value + place for _, place in _COLUMNS] if value and has_shape else []


def _read_medication(into: Collector, at: Moment, text: str) -> None:
    # Equal doses of one kind in one row would otherwise pass for one dose, written twice.
    text, totals = text[:1000], dict[InsulinKind, float]()
    for name, amount, unit in _MEDICINE.findall(text):
        kind = insulin_kind(name)
        is_insulin = _INSULIN.search(words(name)) or kind is not InsulinKind.UNKNOWN
        if _INSULIN_UNIT.fullmatch(words(unit)) and re.fullmatch(r"\d*[.,]?\d+", amount):
            totals[kind] = totals.get(kind, 0) + float(amount.replace(",", "."))
        elif is_insulin:
            into.reject("insulin", at.position, "a dose in the medication is not a number of units")
        else:
            into.skip("a medicine that is neither named as insulin nor counted in units")
    for kind, units in totals.items():
        into.insulin(at, kind, round(units, 6))
    rest = _MEDICINE.sub("", text)
    if _INSULIN.search(words(rest)) or insulin_kind(rest) is not InsulinKind.UNKNOWN:
        into.reject("insulin", at.position, "a dose in the medication is not a number of units")
    elif re.search(r"\d", rest):
        into.skip("a medicine that is not written as `name: amount unit`")
