"""The CSV of nightscout-exporter: a section of entries and one of treatments, with times on the browser's clock."""

import re
from collections.abc import Iterator

from glucose.formats.cells import is_missing, number, tidy
from glucose.formats.collector import Collector
from glucose.formats.columns.unread import has_other_amounts
from glucose.formats.errors import RecordError
from glucose.formats.readers import nightscout
from glucose.formats.tables import Header, Row, Table, cell
from glucose.formats.timeline import timed_rows
from glucose.units import Unit

# Each section's labels, and what the reply calls them.
_ENTRIES = {
    "^date$": "date",
    "^time$": "time",
    "^id$": "event_id",
    "^type$": "type",
    "^glucose(mgdl|mmoll)$": "glucose",
}
_TREATMENTS = {
    **{"^date$": "date", "^time$": "time", "^id$": "event_id", "^eventtype$": "type"},
    **{"^insulinu$": "bolus_u", "^carbsg$": "carbs_g", "^notes$": "insulin_type"},
}
_OBJECT_ID = re.compile("[0-9a-f]{24}")


def read(table: Table, into: Collector) -> str | None:
    first = table.header(_section)
    if first is None:
        return None
    documents, lines = [], []
    rows = timed_rows(into, _rows(table, first, into), time=[1, 2], keep=[0, 3, 4, 5, 6, 7], series=[0])
    for at, (unit, document_id, kind, value, grams, notes) in rows:
        if at.problem:
            into.reject("readings" if unit else "insulin", at.position, at.problem)
        elif unit:
            nightscout.read_entry(into, at, {"type": kind, "date": at.time_s, **_glucose(value, Unit(unit))})
        elif "basal" in kind.lower() and is_missing(value):
            into.skip("a temporary basal, whose rate this export leaves out")
        else:
            into.postpone()
            # A spreadsheet rounds an id that has only digits, and two would then be one.
            named = {"_id": document_id.lower()} if _OBJECT_ID.fullmatch(document_id.lower()) else {}
            documents.append(
                {"eventType": kind, "date": at.time_s, "insulin": value, "carbs": grams, "notes": notes} | named
            )
            lines.append(at)
    nightscout.read_treatments(into, zip(lines, documents, strict=True))
    return "nightscout_csv"


def _section(header: Header) -> dict[str, str] | None:
    for section, marks in ((_ENTRIES, ("^trend$", "^device$")), (_TREATMENTS, ())):
        if None not in map(header.find, (*section, *marks)) and not has_other_amounts(header, "|".join(section)):
            return section
    return None


def _rows(table: Table, first: Header, into: Collector) -> Iterator[Row]:
    """The unit, which is empty for a treatment, and then the section's cells."""
    columns, unit = list[int | None](), ""
    for line, cells in table.rows():
        if line < first.line or tidy(next(filter(str.strip, cells), "")).startswith("#"):
            continue
        if not re.search(r"\d", "".join(cells[:3])) and (section := _section(header := Header((line, cells)))):
            columns = list(map(header.find, section))
            into.describe(header, dict(zip(columns, section.values(), strict=True)))
            unit = into.unit(header.unit(columns[-1]) or Unit.MG_DL) if section is _ENTRIES else ""
        else:
            yield line, [unit, *(cell(cells, column) for column in columns)]


def _glucose(value: str, unit: Unit) -> dict[str, object]:
    """An entry is always in mg/dL."""
    try:
        amount = number(value, "glucose")
    except RecordError:
        return {"sgv": value, "mbg": value}
    return dict.fromkeys(("sgv", "mbg"), amount and unit.to_mg_dl(amount))
