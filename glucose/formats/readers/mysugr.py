"""The mySugr app's logbook, in any language. Its glucose is a meter's or typed in."""

import re

from glucose.formats.cells import any_unit_in, number
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns import carb_units
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.names import Meaning
from glucose.formats.columns.rows import read_rows
from glucose.formats.errors import RecordError
from glucose.formats.tables import Header, Table, cell
from glucose.formats.timestamps import zone_named
from glucose.records import InsulinKind

# Each column's label in English or German, and its place in any language.
_COLUMNS = {
    "date": ("^(date|datum)$", 0),
    "time": ("^(time|zeit|uhrzeit)$", 1),
    "glucose": ("^(blood(sugar|glucose)measurement|blutzuckermessung)", 3),
    "pen": ("(units|einheiten)pen$", 4),
    "long": ("^basalinje", 5),
    "pump": ("(units|einheiten)pumpe?$", 6),
    "meal": ("^(insulinmeal|bolusmahlzeit)$", 7),
    "correction": ("^(insulincorrection|boluskorrektur)$", 8),
    "carbs": ("^(mealcarbohydrates|mahlzeitkohlenhydrate)", 11),
}
# The label of the carbs ends in the grams of one unit: `(Grams, Factor 1)`.
_CARB_FACTOR = re.compile(r"\(.*[^\W\d]\W{1,3}(\d{1,2}(?:[.,]\d+)?) ?\)\s*$")
_MIN_WIDTH = 20
_SAME_DOSE_U = 0.01


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_columns)
    if header is None:
        return None
    at = _columns(header)
    names = {at["date"]: "date", at["time"]: "time", at["glucose"]: "fingerstick", at["long"]: "long_acting_u"}
    layout = Layout.of(header, names | {_zone_column(table, header): "timezone"})
    carbs, label = at["carbs"], cell(header.cells, at["carbs"])
    if carbs is not None and (factor := _CARB_FACTOR.search(label)) and not carb_units.contradicts_itself(label):
        layout.meanings[carbs] = Meaning("carbs_g", factor=float(factor[1].replace(",", ".")) or None)
    else:
        layout.read_meal(carbs)
    layout.own_columns = [(at[name], "bolus_u") for name in ("meal", "correction", "pen", "pump")]
    layout.read_own = _read_bolus
    read_rows(table, layout, into)
    return "mysugr"


def _columns(header: Header) -> dict[str, int | None]:
    named = {name: header.find(label) for name, (label, _) in _COLUMNS.items()}
    placed = {name: header.nth(place) for name, (_, place) in _COLUMNS.items()}
    has_shape = len(header.all(".")) >= _MIN_WIDTH and any_unit_in(header.label(placed["glucose"]))
    is_known = None not in (named["meal"], named["correction"], named["date"], named["time"], named["glucose"])
    if is_known:
        taken = set(named.values())
        spare = {name: at for name, at in placed.items() if has_shape and at not in taken}
        return {name: spare.get(name) if at is None else at for name, at in named.items()}
    return placed if has_shape and _CARB_FACTOR.search(cell(header.cells, placed["carbs"])) else {}


def _zone_column(table: Table, header: Header) -> int | None:
    """Newer files add it after the 25 columns."""
    column = header.nth(25)
    has_zones = any(zone_named(cell(cells, column)) for cells in table.sample(header))
    return column if has_zones else header.find("^(timezone|zeitzone)$")


def _read_bolus(into: Collector, at: Moment, *cells: str) -> None:
    """A bolus is given by its purpose, by its device, or both ways."""
    try:
        meal, correction, pen, pump = (number(value, "insulin") or 0 for value in cells)
    except RecordError as error:
        return into.reject("insulin", at.position, str(error))
    by_purpose, by_device = round(meal + correction, 6), round(pen + pump, 6)
    into.insulin(at, InsulinKind.BOLUS, by_purpose or by_device)
    if by_purpose and by_device and abs(by_purpose - by_device) > _SAME_DOSE_U:
        into.reject(
            "insulin", at.position, "the pen's or pump's units differ from meal plus correction, which was kept"
        )
