"""Tidepool's records with a column for each field: flattened to CSV, or as the sheets of its Excel export."""

from collections.abc import Iterator
from datetime import UTC

from glucose.formats.cells import is_missing, tidy
from glucose.formats.collector import Collector
from glucose.formats.documents import Fields
from glucose.formats.readers import tidepool
from glucose.formats.tables import Header, Table, cell
from glucose.formats.timeline import timed_rows

_TIME = ("^zulutime$", "^time$")
_TYPE = "^(tidepool(data|wizard))?type$"
_OWN_LABELS = "^(zulutime|uploadid|timezoneoffset|deviceid|devicetime|subtype|deliverytype|carbinput|normal|extended)$"
# The fields that the JSON reader uses, and what the reply calls them. `bolus` is an id, not an amount.
_FIELDS = {
    **{"type": "type", "subType": "type", "deliveryType": "type", "value": "value", "units": "unit"},
    **{"normal": "bolus_u", "extended": "bolus_u", "rate": "basal_u_per_h", "duration": "duration"},
    **{"carbInput": "carbs_g", "carbUnits": "carb_unit", "nutrition": "carbs_g", "annotations": "out_of_range"},
    **{"nutrition.carbohydrate": "carbs_g", "nutrition.carbohydrate.net": "carbs_g"},
    **{"nutrition.carbohydrate.units": "carb_unit", "dose": "doses", "dose.total": "doses"},
    **{"formulation": "insulin_type", "formulation.simple.actingType": "insulin_type", "timezoneOffset": "timezone"},
}


def read(table: Table, into: Collector) -> str | None:
    if table.sheet in ("export error", "no data") and len(table.head) == 1:
        # The export starts with this sheet, and hides it once it has finished.
        if table.sheet == "export error" and not table.is_hidden:
            tidepool.warn_of_broken_export(into)
        return "tidepool"
    header = table.header(lambda header: _is_header(header, table.sample(header)))
    if header is None:
        return None
    time = header.find(*_TIME)
    columns = {name: column for name in _FIELDS if (column := _column(header, name)) is not None}
    into.describe(header, {time: "time", **{column: _FIELDS[name] for name, column in columns.items()}})
    if "type" not in columns:
        into.skip(
            "a row that does not say its type, such as a setting or an upload", sum(1 for _ in table.below(header))
        )
        return "tidepool"
    is_minutes = "duration" not in columns or "min" in header.label(columns["duration"])
    per_minute = 1 if is_minutes else tidepool.duration_units_per_minute(_durations(table, header))
    rows = timed_rows(
        into, table.below(header), time=[time], keep=[*columns.values()], stated_zone=UTC, local_offsets=False
    )
    for at, cells in rows:
        document = {name: _unquoted(value) for name, value in zip(columns, cells, strict=True) if not is_missing(value)}
        tidepool.read_record(into, at, Fields(document), per_minute)
    return "tidepool"


def _is_header(header: Header, sample: list[list[str]]) -> bool:
    if header.find("^zulutime$") is not None:
        return True
    kind = header.find(_TYPE)
    if kind is None or header.find("^time$") is None or header.find(_OWN_LABELS) is None:
        return False
    kinds = {cell(cells, kind).lower() for cells in sample}
    is_surely = header.find("^uploadid$") is not None or len(header.all(_OWN_LABELS)) > 3
    has_fields = header.find("^(normal|extended|carbinput|deliverytype)$") is not None or bool(kinds & {"cbg", "smbg"})
    return is_surely or (has_fields and bool(kinds & set(tidepool.TYPES)))


def _column(header: Header, field: str) -> int | None:
    patterns = {"type": _TYPE, "duration": "^duration(mins)?$"}
    return header.find(patterns.get(field) or f"^{field.lower().replace('.', '')}$")


def _durations(table: Table, header: Header) -> Iterator[dict[str, str]]:
    columns = {name: _column(header, name) for name in ("type", "duration", "deviceId")} | {"time": header.find(*_TIME)}
    for _, cells in table.below(header):
        if cell(cells, columns["duration"]):
            yield {name: cell(cells, column) for name, column in columns.items()}


def _unquoted(value: str) -> str:
    """pandas writes a nested object as Python does, with single quotes."""
    return tidy(value).replace("'", '"') if value.startswith(("{'", "[{'")) else value
