"""What a table's column can be read as. The reply and the `columns` option use these same names."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from glucose.formats.cells import GlucoseUnit, ScaledUnit
from glucose.formats.history_csv import INSULIN_COLUMNS
from glucose.records import Source
from glucose.units import Unit

IGNORE = "ignore"
SOURCES = {"glucose": Source.CGM, "scan": Source.SCAN, "fingerstick": Source.FINGERSTICK}
DOSES = {name: kind for kind, name in INSULIN_COLUMNS.items()}
AMOUNTS = (*DOSES, "carbs_g")
TIMES = ("date", "time", "am_pm")
DETAILS = (
    *("timezone", "out_of_range", "event_id", "basal_minutes", "dose_minutes"),
    *("unit", "carb_unit", "type", "insulin_type", "control_test", "person"),
)
_UNIT_ENDINGS: dict[str, Unit | None] = {"_mg_dl": Unit.MG_DL, "_mmol_l": Unit.MMOL_L, "": None}
_GLUCOSE_NAMES = {source + ending: (source, unit) for source in SOURCES for ending, unit in _UNIT_ENDINGS.items()}
NAMES = (*TIMES, *_GLUCOSE_NAMES, *AMOUNTS, "value", *DETAILS, IGNORE)
_FACTOR = re.compile(r"\d{1,4}(\.\d{1,6})?", re.ASCII)
# A label may hold commas and equals signs, so a pair ends only where a name does.
_PAIR = re.compile(r"(.+?)[=:] *+([a-z_]++(?: ?\* ?[\d.]++)?) *+(?:[,;\n]|$)", re.IGNORECASE)
_MAX_OPTION_CHARS = 10_000


class Meaning(NamedTuple):
    """A name taken apart: `glucose_mmol_l` has the role `glucose`, and `carbs_g*12` the factor 12."""

    role: str
    unit: GlucoseUnit | None = None
    factor: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Meaning":
        name, star, factor = text.lower().replace(" ", "").partition("*")
        if name not in NAMES:
            raise ValueError(f"a column cannot be read as {text[:40]!r}: use one of {', '.join(NAMES)}")
        role, unit = _GLUCOSE_NAMES.get(name, (name, None))
        if not star:
            return cls(role, unit)
        if not (_FACTOR.fullmatch(factor) and float(factor) and (unit or role in AMOUNTS)):
            raise ValueError(f"{text[:40]!r} needs an amount's name and a factor above 0, as in carbs_g*12")
        return cls(role, ScaledUnit(unit.factor * float(factor))) if unit else cls(role, factor=float(factor))

    def __str__(self) -> str:
        if isinstance(self.unit, ScaledUnit):
            return f"{self.role}_mg_dl*{self.unit.factor:g}"
        ending = next(ending for ending, unit in _UNIT_ENDINGS.items() if unit is self.unit)
        return self.role + ending + ("" if self.factor in (None, 1) else f"*{self.factor:g}")


def parse_columns(texts: Iterable[str]) -> dict[str, str]:
    """Labels and their names, from JSON objects or from `LABEL=NAME` pairs with commas between them."""
    columns: dict[str, str] = {}
    for text in filter(None, map(str.strip, texts)):
        if len(text) > _MAX_OPTION_CHARS:
            raise ValueError(f"columns is longer than {_MAX_OPTION_CHARS} characters")
        columns |= _object(text) if text.startswith("{") else _pairs(text)
    for name in columns.values():
        Meaning.parse(name)
    return columns


def _object(text: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        loaded = json.loads(text)
        if all(label.isprintable() and isinstance(name, str | None) for label, name in loaded.items()):
            return {label: name or IGNORE for label, name in loaded.items()}
    raise ValueError('columns must be a JSON object of labels and names, such as {"Novorapid": "bolus_u"}')


def _pairs(text: str) -> dict[str, str]:
    pairs, start = {}, 0
    while start < len(text):
        if (pair := _PAIR.match(text, start)) is None:
            raise ValueError("columns must be LABEL=NAME pairs, such as Novorapid=bolus_u,BE=carbs_g*12")
        pairs[pair[1].strip()], start = pair[2], pair.end()
    return pairs
