"""How many grams one of a label's carb units is."""

import re
from functools import lru_cache

from glucose.formats.cells import words

# The German Kohlenhydrateinheit is 10 g by definition. A bread unit is 10 or 12, and an exchange 10 or 15.
KE_GRAMS = 10.0
KE = re.compile(r"\b(ke|khe|kohlenhydrat(e)? ?einheit(en)?)\b")
OTHER_UNITS = re.compile(
    r"\b(be|bu|cu|cp|ww|хе|vj|oz|mg|kg|kcal|kj|cal)\b|brot ?(einheit|wert)\w*|bread( units?)?|e?x?changes?\b|serv\w+"
    r"|por[tcz]i\w+|racion\w*|scambi\w*|choices?|units?\b|einheit\w*|unites?\b|unidad\w*|unita\b|eenhe\w+|enhe[dt]\w*|wymiennik\w*"
)
GRAMS = re.compile(r"\b(g|gr|gms?|gram[a-z]{0,3}|г)\b")
_NUMBER = r"(\d{1,2}(?:[.,]\d\d?)?)(?![\d.,])"
# `Faktor 12`, `1 BE = 12 g`, `BE à 12 g`, `10 g servings`.
_STATED_SIZE = re.compile(rf"(?:fa[ck]t[a-z]+|fattore|fator)\W{{0,3}}{_NUMBER}|(?<![\d.,]){_NUMBER} ?g(?:r|ra\w+)?\b")
_GRAMS_WITH_FACTOR = re.compile(r"(?<!\d )\b(?:g|gr|gram[a-z]{0,3}) (?:fa[ck]t[a-z]+|fattore|fator) (\d+)")
SIZE_WORDS = re.compile(r"\b(fa[ck]t[a-z]+|fattore|fator|each|per|pro|je|a|zu|of|x|\d+g?)\b")


def stated_size(label: str) -> float | None:
    """The grams in one unit, if the label gives one figure for it. `per 100 g` is a food's content, not a unit."""
    sizes = {float((found[1] or found[2]).replace(",", ".")) for found in _STATED_SIZE.finditer(label.lower())}
    is_a_range = re.search(r"\d ?[-\u2013/] ?\d", label)
    return sizes.pop() or None if len(sizes) == 1 and not (is_a_range or contradicts_itself(label)) else None


def contradicts_itself(label: str) -> bool:
    """mySugr has written `(Gramm, Faktor 12)`, where 4 may be 4 g or 48."""
    found = _GRAMS_WITH_FACTOR.search(words(label))
    return found is not None and found[1] != "1"


@lru_cache(maxsize=64)
def grams_per_unit(label: str) -> float | None:
    """1 for grams, and None where the label names no unit or one of unknown size."""
    text = words(label)
    if size := stated_size(label):
        return size
    if contradicts_itself(label):
        return None
    if KE.search(text):
        return KE_GRAMS
    return 1.0 if GRAMS.search(text) and not OTHER_UNITS.search(text) else None


def counts_portions(label: str) -> bool:
    """Whether the label names a unit other than grams."""
    size = grams_per_unit(label)
    return size != 1 and bool(size or OTHER_UNITS.search(words(label)) or contradicts_itself(label))
