"""Labels, numbers, durations and glucose values, however a person or a program spelled them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from glucose.formats.errors import RecordError
from glucose.records import OutOfRange
from glucose.units import Unit

# What most sensors can show, in mg/dL.
SENSOR_LIMITS = {OutOfRange.LOW: 40.0, OutOfRange.HIGH: 400.0}

_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n"}
_RANGE_WORDS = re.compile(
    r"(?:nivel |niveau |livello )?"
    r"(?:(?P<low>low?|niedrig|bas|basse|ba(?:j|ss|ix)[oa]|laag|la[gv]t?|matala|ni[sz]k[aiy]|alacsony|低)"
    r"|hi|high|hoch|haute?|elevee?|alt[oa]|hoog|hogt?|hø[yj]t?|korkea|[vw]ysok[aiy]|magas|高)"
)
_UNIT_NAMES = {
    Unit.MG_DL: re.compile(r"mg ?(per )?(d ?l|100 ?ml|percent)|мг дл"),
    Unit.MMOL_L: re.compile(r"mmol|ммоль"),
}
_GRAMS_PER_LITRE = re.compile(r"\b(g|gr|gm|gram[a-z]*) (per |par |pro |por )?l(itre|iter|itro)?\b|\bг л\b")
_MAX_NUMBER_CHARS = 80
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?([^\d]*)", re.ASCII)
UNITS_OF_INSULIN = re.compile(r"(u|iu|e|ie|ui|units?)( (per )?(h|hr|hour|std))?")
UNITS_OF_CARBS = re.compile(r"g|gr|grams?|gramm")
_UNITS_OF_TIME = re.compile(r"min|mins|minutes?")


@dataclass(frozen=True)
class ScaledUnit:
    """A glucose unit that only files use."""

    factor: float

    def to_mg_dl(self, value: float) -> float:
        return round(value * self.factor, 3)

    def __str__(self) -> str:
        return "g/L" if self == G_L else f"{self.factor:g} mg/dL"


G_L = ScaledUnit(100.0)
GlucoseUnit = Unit | ScaledUnit


def words(text: str) -> str:
    """A label as lower-case words without accents or punctuation: `Gerät (mg/dL)` gives `gerat mg dl`."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(re.findall(r"[^\W_]+", text.casefold().replace("%", " percent ")))


def tidy(text: str) -> str:
    """A value without invisible marks, odd spaces, wide digits or a spreadsheet's text guard."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
        text = text.replace("\u2212", "-")
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


@lru_cache(maxsize=16)
def unit_named_in(text: str) -> Unit | None:
    label = words(text)
    named = [unit for unit, name in _UNIT_NAMES.items() if name.search(label)]
    return named[0] if len(named) == 1 else None


@lru_cache(maxsize=16)
def any_unit_in(text: str) -> GlucoseUnit | None:
    """For text that is known to be about glucose, since much else is measured in g/L."""
    return unit_named_in(text) or (G_L if _GRAMS_PER_LITRE.search(words(text)) else None)


def range_word(text: str) -> OutOfRange | None:
    if not (text and (found := _RANGE_WORDS.fullmatch(words(text)))):
        return None
    return OutOfRange.LOW if found["low"] else OutOfRange.HIGH


def is_missing(value: object) -> bool:
    return value is None or value == "" or (isinstance(value, str) and tidy(value).lower() in _MISSING)


def number(value: object, name: str, units: re.Pattern[str] | None = None) -> float | None:
    """A cell or JSON value as a finite number, or None if it is empty. One of `units` may follow it.

    A comma is a decimal mark: no glucose value, dose or meal reaches a thousand.
    """
    if is_missing(value):
        return None
    amount, suffix = _quantity(value, name)
    if suffix and not (units and units.fullmatch(words(suffix))):
        raise RecordError(f"{name} is followed by a unit or text that we do not expect there")
    return amount


def minutes(value: object) -> float | None:
    """A duration given as minutes or as h:mm:ss."""
    if isinstance(value, str):
        text = tidy(value)
        if parts := re.fullmatch(r"(\d{1,4}):(\d\d)(?::(\d\d))?", text):
            return int(parts[1]) * 60 + int(parts[2]) + int(parts[3] or 0) / 60
        if re.fullmatch(r"[1-9],\d{3}", text):
            raise RecordError(f"the comma in the duration {text} may mark decimals or thousands")
    return number(value, "duration", _UNITS_OF_TIME)


def glucose(
    value: object, unit: GlucoseUnit | None, limits: dict[OutOfRange, float] = SENSOR_LIMITS
) -> tuple[float, OutOfRange | None] | None:
    """mg/dL and the out-of-range mark, or None for an empty cell. A unit in the cell wins over `unit`."""
    if is_missing(value):
        return None
    mark = None
    if isinstance(value, str):
        if mark := range_word(value):
            return limits[mark], mark
        text = tidy(value)
        mark = {"<": OutOfRange.LOW, ">": OutOfRange.HIGH}.get(text[0])
        value = text[1:].lstrip("= ") if mark else text
    amount, suffix = _quantity(value, "glucose")
    unit = any_unit_in(suffix) if suffix else unit
    if unit is None:
        raise RecordError("glucose is not in mg/dL, mmol/L or g/L")
    return unit.to_mg_dl(amount), mark


def _quantity(value: object, name: str) -> tuple[float, str]:
    amount, suffix = math.nan, ""
    if isinstance(value, str):
        if len(value) <= _MAX_NUMBER_CHARS and (parts := _QUANTITY.fullmatch(tidy(value).lower())):
            amount, suffix = float(parts[1].replace(",", ".")), parts[2]
    elif isinstance(value, float) or (type(value) is int and value.bit_length() < 1000):
        amount = float(value)
    if not math.isfinite(amount):
        raise RecordError(f"{name} is not a number")
    return amount, suffix
