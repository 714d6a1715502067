"""Medtronic's CareLink export: today's sections, and the single table of the old layout."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from glucose.formats.cells import unit_named_in, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import FormatError
from glucose.formats.pump_basal import PumpBasal
from glucose.formats.tables import Header, Row, Table, cell
from glucose.formats.timeline import timed_rows
from glucose.records import InsulinKind, OutOfRange, Source
from glucose.units import Unit

# Each column's English label, and its place in the old layout, whose labels are translated.
_COLUMNS = {
    "date": ("^date$", 1),
    "time": ("^time$", 2),
    "sensor": ("^sensorglucose", 30),
    "new_time": ("^newdevicetime", 4),
    "meter": ("^bgreading", 5),
    "calibration": ("^sensorcalibrationbg", 29),
    "basal": ("^basalrate", None),
    "temp_amount": ("^tempbasalamount", 7),
    "temp_type": ("^tempbasaltype", 8),
    "temp_duration": ("^tempbasalduration", 9),
    "suspend": ("^suspend$", 16),
    "bolus_type": ("^bolustype", 10),
    "selected": ("^bolusvolumeselected", 11),
    "delivered": ("^bolusvolumedelivered", 12),
    "bolus_duration": ("^(programmed)?bolusduration", 13),
    "bolus_number": ("^bolusnumber", None),
    "bolus_source": ("^bolussource", None),
    "grams": ("^bwzcarbinputg", 23),
    "exchanges": ("^bwzcarbinput[^g]", None),
    "marker": ("^eventmarker", None),
    "raw_type": ("^rawtype", 33),
    "raw_values": ("^rawvalues", 34),
}
_READ_AS = {
    **{"date": ["date"], "time": ["time"], "glucose": ["sensor"], "fingerstick": ["meter", "calibration"]},
    **{"basal_u_per_h": ["basal", "temp_amount", "suspend"], "basal_minutes": ["temp_duration"], "doses": ["marker"]},
    **{"bolus_u": ["delivered"], "dose_minutes": ["bolus_duration"], "carbs_g": ["grams"]},
    "type": ["temp_type", "bolus_type", "bolus_source", "raw_type"],
}
_MARKER = re.compile(r"(insulin|meal) ?: ?([\d.,]+) ?(\w*)", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_RAW_MARKS = {"glucosesensordatalow": OutOfRange.LOW, "glucosesensordatahigh": OutOfRange.HIGH}
_LONGEST_BOLUS_S = 9 * 3600
_MICRO_BOLUS_MINUTES = 5


class _Cells(NamedTuple):
    """The columns above, after the date and the time."""

    sensor: str
    new_time: str
    meter: str
    calibration: str
    basal: str
    temp_amount: str
    temp_type: str
    temp_duration: str
    suspend: str
    bolus_type: str
    selected: str
    delivered: str
    bolus_duration: str
    bolus_number: str
    bolus_source: str
    grams: str
    exchanges: str
    marker: str
    raw_type: str
    raw_values: str


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_layout)
    if header is None:
        return None
    unit = into.unit(_unit(header))
    found = dict(zip(_COLUMNS, _layout(header) or [], strict=True))
    into.describe(header, {found[name]: read_as for read_as, names in _READ_AS.items() for name in names})
    basal = PumpBasal(into)
    boluses: list[tuple[Moment, _Cells]] = []
    section = len(_COLUMNS)
    rows = timed_rows(into, _section_rows(table, header), time=[0, 1], keep=range(2, section), series=[section])
    for at, cells in rows:
        if not any(cells[1:]):
            into.reading(at, cells[0], unit)
            continue
        row = _Cells(*cells)
        into.reading(at, row.sensor, unit, mark=_RAW_MARKS.get(row.raw_type.lower()))
        into.reading(at, row.meter or row.calibration, unit, Source.FINGERSTICK)
        _read_meal_and_marker(into, at, row)
        _read_basal(basal, at, row)
        if row.selected or row.delivered:
            into.postpone()
            boluses.append((at, row))
        if row.new_time:
            into.warn("device_clock_changed", "The pump's clock was set in this period. Rows before that may be off.")
    basal.finish()
    _read_boluses(into, boluses)
    return "carelink"


def _layout(header: Header) -> list[int | None] | None:
    if header.find("^(bolusvolumedelivered|isigvalue|bwzcarbinput)") is not None:
        named = [header.find(label) for label, _ in _COLUMNS.values()]
        if None not in named[:2]:
            return named
    if {5, 29, 30} <= set(header.glucose_columns()) and len(header.labels) > 34:
        places = {name: place for name, (_, place) in _COLUMNS.items()}
        if not re.search(r"\bg(r|$)", header.label(places["grams"])):
            places |= {"grams": None, "exchanges": places["grams"]}
        return list(places.values())
    return None


def _unit(header: Header) -> Unit | None:
    return next(map(unit_named_in, map(header.label, header.glucose_columns())), None)


def _section_rows(table: Table, first: Header) -> Iterator[Row]:
    """The rows of all sections with their cells in one order, and then the line of the section's header."""
    columns, section = _layout(first) or [], str(first.line)
    for line, cells in table.below(first):
        if "---" in "".join(cells[:2]):
            continue
        if not _DIGIT.search(cell(cells, columns[0])) and (layout := _layout(header := Header((line, cells)))):
            if _unit(header) is not _unit(first):
                raise FormatError("implausible_unit", f"the unit changes at line {line}: export each period by itself")
            columns, section = layout, str(line)
        else:
            width = len(cells)
            yield line, [*(cells[at] if at is not None and at < width else "" for at in columns), section]


def _read_meal_and_marker(into: Collector, at: Moment, row: _Cells) -> None:
    # Carbs count even where no bolus followed: those are the ones eaten during a low.
    into.carbs(at, row.grams)
    not_grams = "the meal is in exchanges, and the file does not say how many grams one is"
    into.unusable("carbs", at, row.exchanges, not_grams)
    if marker := _MARKER.match(row.marker):
        if marker[1].lower() == "insulin":
            into.insulin(at, InsulinKind.UNKNOWN, marker[2])
        elif marker[3].lower().startswith("g"):
            into.carbs(at, marker[2])
        else:
            into.unusable("carbs", at, marker[2], not_grams)


def _read_basal(basal: PumpBasal, at: Moment, row: _Cells) -> None:
    if row.suspend:
        is_resumed = re.search("normal pumping|resum", words(f"{row.suspend} {row.raw_values}").partition(" pre ")[0])
        basal.suspended(at, not is_resumed)
        if not is_resumed:
            # The 0 beside a suspension is not the schedule's rate.
            return
    if row.raw_type.lower() == "basalprofilestart" and (rate := re.search(r"\bRATE=(\d+([.,]\d+)?)", row.raw_values)):
        basal.scheduled(at, rate[1])
    if row.temp_amount:
        is_percent = re.search("pe?r[oc]|%", f"{row.temp_type} {row.raw_type} {row.temp_amount}".lower())
        basal.temporary(at, row.temp_amount, row.temp_duration, bool(is_percent))
    else:
        basal.scheduled(at, row.basal)


def _read_boluses(into: Collector, boluses: list[tuple[Moment, _Cells]]) -> None:
    """A bolus has a row for its start, with what was selected, and one for its end, with what went in."""
    starts: dict[tuple[str, str], Moment] = {}
    for at, row in sorted(boluses, key=lambda bolus: (bolus[0].time_s, bool(bolus[1].delivered))):
        source, key = words(row.bolus_source), (row.bolus_number, words(row.bolus_type))
        if source == "closed loop auto insulin":
            into.skip("a daily total")
            into.warn("no_automatic_basal", "The file gives the pump's automatic basal only as daily totals.")
        elif not row.delivered:
            into.skip("a programmed bolus, which counts once it is delivered")
            starts[key] = at
        elif source in ("closed loop micro bolus", "closed loop auto basal"):
            into.basal_dose(at, row.delivered, _MICRO_BOLUS_MINUTES)
        else:
            start = starts.pop(key, at)
            if row.bolus_number and at.time_s - start.time_s <= _LONGEST_BOLUS_S:
                at = start._replace(position=at.position)
            into.insulin(
                at, InsulinKind.BOLUS, row.delivered, row.bolus_duration if row.bolus_duration.strip("0:") else ""
            )
