"""Abbott's LibreView export and the desktop program's older one, in any language."""

from typing import NamedTuple

from glucose.formats.cells import number
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import RecordError
from glucose.formats.tables import Header, Table
from glucose.formats.timeline import timed_rows
from glucose.records import InsulinKind, OutOfRange, Source

_LIMITS = {OutOfRange.LOW: 40.0, OutOfRange.HIGH: 500.0}
_HISTORIC = "^(historicglucose|glukosewertverlauf)"
_RECORD_TYPE = "aufzeichnungstyp|gegevenstype|tipoderegistro|typedenregistrement|tipodiregistrazione"
# The fields of `_Layout`, in English and German.
_LABELS = (
    *("(timestamp|zeitstempel)$|^time$", "^seri[ae]", "^(recordtype|aufzeichnungstyp)", _HISTORIC),
    *("^(scanglucose|glukosescan)", "^stripglucose|teststreifen", "^(rapidacting|schnellwirkendesinsulin)"),
    *("^(longacting|depotinsulin)", "^(carbohydrates|kohlenhydrate)g", "^(carbohydratesserv|kohlenhydrateport)"),
    *("^gramsofcarbsper", "^(meal|mahlzeiten)insulin", "^(correction|korrektur)insulin"),
)
_READ_AS = (
    *("time", None, None, "glucose", "scan", "fingerstick", "bolus_u", "long_acting_u", "carbs_g", "carbs_g"),
    *("carb_unit", None, None),
)


class _Layout(NamedTuple):
    time: int | None
    serial: int | None
    record_type: int | None
    historic: int | None
    scan: int | None
    strip: int | None = None
    rapid: int | None = None
    long: int | None = None
    grams: int | None = None
    servings: int | None = None
    grams_per_serving: int | None = None
    meal_part: int | None = None
    correction_part: int | None = None


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_layout)
    if header is None or (layout := _layout(header)) is None:
        return _read_empty(table, into)
    # The ketone column says mmol/L in every file, so only this one tells the unit.
    unit = into.unit(header.unit(layout.historic))
    into.describe(header, {column: name for column, name in zip(layout, _READ_AS, strict=True) if name})
    rows = timed_rows(
        into,
        table.below(header),
        time=[layout.time],
        keep=layout[3:],
        series=[layout.serial, layout.record_type],
        title=[cell for cell in table.above(header) if "utc" in cell.lower()],
    )
    # The column says what a value is. Record types have been numbered in more than one way.
    for at, (historic, scan, strip, rapid, long, grams, servings, grams_per_serving, meal, correction) in rows:
        into.reading(at, historic, unit, Source.CGM, limits=_LIMITS)
        if scan or strip or rapid or long or grams or servings:
            into.reading(at, scan, unit, Source.SCAN, limits=_LIMITS)
            into.reading(at, strip, unit, Source.FINGERSTICK, limits=_LIMITS)
            into.insulin(at, InsulinKind.BOLUS, rapid)
            into.insulin(at, InsulinKind.LONG_ACTING, long)
            into.carbs(at, grams or _grams_in(into, at, servings, grams_per_serving))
        if (meal or correction) and not rapid:
            into.unusable("insulin", at, meal or correction, "the row has the calculator's parts, but not the dose")
    return "libreview"


def _read_empty(table: Table, into: Collector) -> str | None:
    """With no rows, the title or a header without the glucose columns is enough."""
    header = table.header(lambda header: header.all(f"^recordtype$|{_RECORD_TYPE}") and header.all("^seri[ae]|^numero"))
    is_title = len(table.head) == 1 and Header(table.head[0]).all("^(glucosedata|patientreport|glukosewerte)$")
    if not is_title and (header is None or table.sample(header)):
        return None
    into.describe(header or Header((0, [])), {})
    return "libreview"


def _grams_in(into: Collector, at: Moment, servings: str, grams_per_serving: str) -> float | None:
    try:
        count, size = number(servings, "servings"), number(grams_per_serving, "the serving's size")
        if count and not size:
            raise RecordError("the meal is in servings, and the file does not say how many grams one is")
    except RecordError as error:
        into.reject("carbs", at.position, str(error))
        return None
    return count * size if count and size else None


def _layout(header: Header) -> _Layout | None:
    by_place = None if header.find("^historicglucose") is not None else _translated_layout(header)
    if header.find(_HISTORIC) is None or (by_place and by_place.strip):
        return by_place
    named = _Layout(*map(header.find, _LABELS))
    return named if named.time is not None else by_place


def _translated_layout(header: Header) -> _Layout | None:
    """Every layout has two glucose columns side by side, then the events, then the strips and the ketones."""
    with_unit = header.glucose_columns()
    if len(with_unit) < 2 or with_unit[0] not in (2, 3, 4, 5) or with_unit[1] != with_unit[0] + 1:
        return None
    historic = with_unit[0]
    start = _Layout(historic - 2, historic - 3 if historic > 3 else None, historic - 1, historic, historic + 1)
    if len(with_unit) < 3 or with_unit[2] - historic not in (9, 10, 11):
        return start if header.find(_RECORD_TYPE) == start.record_type else None
    strip = with_unit[2]
    return start._replace(
        strip=strip,
        meal_part=strip + 2,
        correction_part=strip + 3,
        rapid=historic + 3,
        long=strip - 2,
        grams=historic + 5,
        servings=historic + 6 if strip - historic > 9 else None,
        grams_per_serving=historic + 7 if strip - historic > 10 else None,
    )
