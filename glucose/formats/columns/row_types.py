"""Rows that say in words what they are: a table with one event a row, or a column that marks a meter's values."""

import re
from functools import lru_cache

from glucose.formats.cells import UNITS_OF_INSULIN, GlucoseUnit, any_unit_in, is_missing, number, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns import carb_units
from glucose.formats.errors import RecordError
from glucose.formats.insulin_names import insulin_kind
from glucose.records import InsulinKind, Source

METER = (
    r"finger|\bmeter|glucomet|glukomet|messgerat|lecteur|strip|streifen|smbg|\bmbg|\bbgm\b|[ck]alib(?!rated)"
    r"|[ck]apill?[aä]|manu[ae]l|blutig"
)
SENSOR = r"cgm|sensor|capteur|sgv|egv|\bsg\b|histor|interstit|gewebe"
CONTROL_TEST = (
    r"^(is)?[ck]ontrole?$|[ck]ontrol+e?(test|solution|losung|messung|oplossing)|funktionskontrolle"
    r"|(solution|solucion|soluzione|test|prueba)d[ei]control|qualitycontrol"
)
KETONES = r"(k|c|ch)eto+n|кетон|κετον|酮"
CONTROL_REASON = "a test with control solution, which is not blood"
NOT_MEASURED = "a row whose type is not a measured glucose value"
_CARBS = r"carb|kohlenhyd|glucid|koolhyd|hidrat|hydra|weglow|sachar|meal|food|snack|mahlzeit|repas|\b(kh|ch|cho|hc)\b"
_NOT_GIVEN = re.compile(
    r"prim(e|ing)|\bfill|full(en|ung)|[ck]an+ul|schlauch|tubing|rempli|amorc|purg|cebad|llenad|riempi|vullen"
    r"|kanyl|kaniul|plnen|napełn|\bfy(ll|ld)|pafy(ll|ld)|taytt|enchi|feltolt|заполн|канюл"
    r"|total|gesamt|summe|\bsum\b|daily|tages|\b(tdd|iob|cob)\b|on board|\bactive|aktives|reservoir"
    r"|sug+e[rs]|vorschlag|propos|voorstel|f[oø]rslag|consigli|recom+[ae]nd|empf|ratio\b|target"
)
_GLUCOSE = re.compile(rf"{SENSOR}|{METER}|glu[ck]|gl[yi]c|zucker|sugar|scan|\b(cbg|bg|bz)\b")


@lru_cache(maxsize=64)
def is_control_test(row_type: str) -> bool:
    return any(re.search(CONTROL_TEST, words(part).replace(" ", "")) for part in row_type.split("|"))


@lru_cache(maxsize=64)
def source_of(row_type: str, usual: Source = Source.CGM) -> Source | None:
    """None where the row holds no measured glucose."""
    label = words(row_type)
    if re.search(
        rf"alert|alarm|threshold|target|predict|forecast|{KETONES}|carb|insulin\b(?! pump)|bolus|basal|^cal$", label
    ):
        return None
    if re.search(METER, label) or (re.search(r"\b(bg|bz)\b|blood|blut", label) and not re.search(SENSOR, label)):
        return Source.FINGERSTICK
    return Source.SCAN if "scan" in label else Source.CGM if re.search(SENSOR, label) else usual


@lru_cache(maxsize=64)
def is_not_given(row_type: str) -> bool:
    """A total, a suggestion or what filled the tube."""
    return _NOT_GIVEN.search(words(row_type)) is not None


@lru_cache(maxsize=64)
def dose_kind(row_type: str, usual: InsulinKind) -> InsulinKind:
    """Units of "basal" may be an injection, or what a pump gave in some minutes."""
    label = words(row_type)
    kind = insulin_kind(re.sub(r"basal\w*", "", label))
    if kind is InsulinKind.UNKNOWN and "basal" in label:
        return InsulinKind.LONG_ACTING if re.search(r"inje[ck]|\bpen\b", label) else kind
    return usual if kind is InsulinKind.UNKNOWN else kind


def read_typed_value(
    into: Collector,
    at: Moment,
    value: str,
    row_unit: str,
    row_type: str,
    usual_unit: GlucoseUnit | None = None,
    usual_source: Source = Source.CGM,
    usual_kind: InsulinKind = InsulinKind.UNKNOWN,
) -> None:
    """The unit says what the value is, since it is the same in every language."""
    if is_missing(value):
        return
    unit, label = words(row_unit), words(row_type)
    if is_control_test(row_type):
        into.skip(CONTROL_REASON)
    elif any_unit_in(row_unit) or (not unit and (not label or _GLUCOSE.search(label))):
        if source := source_of(row_type, usual_source):
            into.reading(at, value, any_unit_in(row_unit) or usual_unit, source)
        else:
            into.skip(NOT_MEASURED)
    elif is_not_given(row_type):
        into.skip("a total, a suggestion or a priming")
    elif (insulin := UNITS_OF_INSULIN.fullmatch(unit)) and not re.search(_CARBS, label.replace("meal", "")):
        into.insulin(at, InsulinKind.BASAL if insulin[2] else dose_kind(row_type, usual_kind), value)
    elif re.search(_CARBS, f"{label} {unit}") or re.match(r"(g \w|(be|ke|khe)\b)", unit):
        read_portions(into, at, value, row_unit)
    elif re.search("insulin|bolus|basal", label) or dose_kind(row_type, InsulinKind.UNKNOWN).value != "unknown":
        into.unusable("insulin", at, value, "the row's insulin is in neither U nor U/h")
    else:
        into.skip("a row whose type and unit are not those of glucose, insulin or carbs")


def read_portions(into: Collector, at: Moment, value: str, row_unit: str) -> None:
    """Carbs in the unit that their row names."""
    size = carb_units.grams_per_unit(row_unit)
    try:
        count = number(value, "carbs")
        if count and size is None:
            raise RecordError("the meal is not in grams, and the file does not say how many grams one unit is")
        into.carbs(at, round(count * size, 6) if count and size else None)
    except RecordError as error:
        into.reject("carbs", at.position, str(error))
