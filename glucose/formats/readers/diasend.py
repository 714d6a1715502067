"""Diasend's workbook. The meter's sheet and the sensor's have one header, so only their names tell them apart."""

import re

from glucose.formats.collector import Collector
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.row_types import SENSOR
from glucose.formats.columns.rows import read_rows
from glucose.formats.tables import Header, Table

_METER_SHEET = re.compile(r"\b(name?|nome?|nombre|naam|namn|navn|nimi|imie|jmeno)\b.*(gl[uiy]|zucker|s[ou][ck]ker)")
_SENSOR_SHEET = re.compile(rf"{SENSOR}|^(mcg|sgc|mgc|kgm|нмг)$")
_OTHER_SHEET = re.compile(r"^(insulin )?pump settings$|^alarms and events$")
_BARE_UNIT = "^(mgdl|mmoll)$"
# Each column of the pump's sheet: its English label, and its place in any language.
_PUMP_COLUMNS = {
    "time": ("^time$", 0),
    "basal_u_per_h": ("^basalamount", 1),
    "bolus_u": ("^bolusvolume", 3),
    "dose_minutes": ("^duration", 6),
    "carbs": ("^carbs", 7),
}
# The parts of the bolus, and the day's totals.
_REPEATS = ("^(immediate|extended)volume|^totaldaily", (4, 5, 9, 10))


def read(table: Table, into: Collector) -> str | None:
    if _OTHER_SHEET.search(table.sheet):
        into.skip("a setting or an alarm of the pump", sum(1 for _ in table.rows()))
        return "diasend"
    layout = _glucose_layout(table) or _pump_layout(table)
    if layout is None:
        return None
    read_rows(table, layout, into)
    return "diasend"


def _glucose_layout(table: Table) -> Layout | None:
    header = table.header(lambda header: len(header.all(_BARE_UNIT)) == 1)
    if header is None or not (others := header.all(".", unless=_BARE_UNIT)):
        return None
    is_meter, is_sensor = _METER_SHEET.search(table.sheet), _SENSOR_SHEET.search(table.sheet)
    value, serial = header.all(_BARE_UNIT)[0], header.find("^seri[ae]|^n[a-z]* d[ei] seri")
    has_shape = others == [value - 1, value + 2] or (is_sensor and others in ([value - 1], [value - 1, serial]))
    if not (is_meter or (has_shape and table.above(header))):
        return None
    # In a language that we do not know, the meter's sheet is the one beside the sensor's.
    is_beside_sensor = not is_sensor and any(map(_SENSOR_SHEET.search, table.first_sheets))
    time = header.find("^time$")
    names = {serial: "ignore", others[0] if time is None else time: "time"}
    layout = Layout.of(header, names | {value: "fingerstick" if is_meter or is_beside_sensor else "glucose"})
    # A sheet that was saved by itself has lost its name.
    layout.is_sensor, layout.may_be_meter = bool(is_sensor), True
    return layout


def _pump_layout(table: Table) -> Layout | None:
    if header := table.header(lambda header: None not in map(header.find, ("^basalamount", "^bolusvolume", "^time$"))):
        columns = {name: header.find(label) for name, (label, _) in _PUMP_COLUMNS.items()}
        repeats: list[int | None] = [*header.all(_REPEATS[0])]
    elif header := table.header(_has_pump_shape):
        columns = {name: header.nth(place) for name, (_, place) in _PUMP_COLUMNS.items()}
        repeats = [*map(header.nth, _REPEATS[1])]
    else:
        return None
    carbs = columns.pop("carbs")
    layout = Layout.of(header, dict.fromkeys(repeats, "ignore") | {at: name for name, at in columns.items()})
    layout.read_meal(carbs)
    return layout


def _has_pump_shape(header: Header) -> bool:
    """The units in the labels: U/h, none, three times U, minutes."""
    unit = r"\b(u|e|ie|ui|iu)"
    endings = ((1, rf"{unit} \w+$"), (3, f"{unit}$"), (4, f"{unit}$"), (5, f"{unit}$"), (6, r"\bmin\w*$"))
    return all(re.search(ending, header.label(header.nth(place))) for place, ending in endings)
