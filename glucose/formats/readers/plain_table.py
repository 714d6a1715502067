"""The history CSV."""

from glucose.formats.cells import range_word
from glucose.formats.collector import Collector
from glucose.formats.history_csv import INSULIN_COLUMNS, READING_COLUMNS, unguard_id
from glucose.formats.tables import Table
from glucose.formats.timeline import timed_rows
from glucose.records import InsulinKind
from glucose.units import Unit


def read(table: Table, into: Collector) -> str | None:
    header = next((header for header in table.headers if "time" in header.labels), None)
    if header is None:
        return None

    def find(name: str) -> int | None:
        return header.find(f"^{name.replace('_', '')}$")

    glucose = [
        (source, unit, column)
        for source, name in READING_COLUMNS.items()
        for unit, column in ((Unit.MG_DL, find(name)), (Unit.MMOL_L, find(name.replace("mg_dl", "mmol_l"))))
        if column is not None
    ]
    keep = [*map(find, ("out_of_range", "event_id", "basal_minutes", "dose_minutes", "carbs_g"))]
    keep += [*map(find, INSULIN_COLUMNS.values()), *(column for _, _, column in glucose)]
    if all(column is None for column in keep[4:]):
        return None
    for at, cells in timed_rows(into, table.below(header), time=[find("time")], keep=keep):
        mark, event_id, basal_minutes, dose_minutes, carbs = cells[:5]
        for (source, unit, _), value in zip(glucose, cells[9:], strict=True):
            into.reading(at, value, unit, source, range_word(mark) if mark else None)
        if any(cells[4:9]):
            into.carbs(at, carbs, unguard_id(event_id))
            for kind, value in zip(INSULIN_COLUMNS, cells[5:9], strict=True):
                duration = basal_minutes if kind is InsulinKind.BASAL else dose_minutes
                into.insulin(at, kind, value, duration, unguard_id(event_id))
    return "history_csv"
