"""Whether a label names a dose or a meal. It does only if every word of it is one that we know.

`Bolus suggestion`, `Carbs absorbed` and `Insulin (mL)` are numbers beside the right word, and such a list has no end.
"""

import re

from glucose.formats.cells import words
from glucose.formats.columns import carb_units
from glucose.formats.columns.names import Meaning
from glucose.formats.history_csv import INSULIN_COLUMNS
from glucose.formats.insulin_names import PRODUCTS, insulin_kind
from glucose.records import InsulinKind

INSULIN = rf"in[sz]ulii?n[aeoy]?|инсулин|болюс|bolus(es)?|\bbolo\b|(?<!a)basal[ea]?|{PRODUCTS.pattern}"
CARBS = (
    r"(?<!bi)carb(ohydrates?|ohidratos|oidrat(i|os)|s|\b|(?=size|input|amount|intake|gram|value|g$))|kohlenhydrat(e|en)?"
    r"|glucides?|glucidi|koolhydraten|k[uo]lhydrater|karbohydrater|hidratos de carbono|hiilihydraat\w+|weglowodany"
    r"|sacharidy|szenhidrat|karbonhidrat|υδατανθρακεσ|углеводы|\b(cho|kh|ch|hc|be|ke|khe)\b|brot ?einheit(en)?"
)
MEAL_PART = r"meal(s|time)?|food|mahlzeit(en)?|essens?|repas|comida|pasto|maaltijd|maltid|prandial"
CORRECTION_PART = r"[ck]orre[ck]+(tion|tur|ion|tie)s?|correzione"
# One way of giving a bolus. Beside a column of boluses, it may be a part of that or come on top.
BOLUS_MANNER = re.compile(
    r"\b(extended|square|dual|combo|(multi)?wave|immediate|auto(mat(ic|ed))?|verzogerter)(\b|(?=bolus))"
)
_AMOUNT = (
    r"amount|volume|value|size|input|intake|entered|logged|dos(is|age|[ei]s?)|menge|wert|aufnahme|quantite|cantidad"
)
_GIVEN = (
    r"delivered|delivery|given|taken|injected|administered|injections?|injektion(en|s)?|abgegeben(e[rs]?)?|gespritzt"
    r"|actual|manual|subcutaneous|scheduled|bedtime|pump|normal|standard|units?|einheit(en)?|unit[ea]s?|unidades|eenheden|enhe[dt]er"
)
_SPEED = (
    r"(rapid[aeo]?|fast|short|long(ue)?|slow|lent[aeo]|larga|lunga|prolong(ee|ada)|intermediate|ultra|schnell|kurz"
    r"|lang(zeit|sam|tids)?|snel|kort|snabb|hurtig|depot|basis|verzogerungs)(e[rs]?\b)?|acting|ac[tc]ion|azione"
    r"|(w[ie]rk|v[ei]rk)[ae]nd(e[rs]?)?"
)
_RATE = r"rate|debit|tasa|\b(u|iu|e|ie|ui|units?) ?(per ?)?(h|hr|hour|std)$|(?<=basal)u(per)?hr?$|\bper hour$"
_INSULIN_WORDS = re.compile("|".join((INSULIN, _RATE, MEAL_PART, CORRECTION_PART, _AMOUNT, _GIVEN, _SPEED)))
_EATEN = r"eaten|consumed|ingeres|dietary|announced|count|snacks?|breakfast|lunch|dinner|net\b|gram[a-z]{0,3}"
_CARB_WORDS = re.compile("|".join((CARBS, MEAL_PART, _AMOUNT, _EATEN)))
_PHRASES = re.compile(rf"\b({_RATE}|{PRODUCTS.pattern}|hidratos de carbono|brot einheit(en)?|(?<=mix )\d\d( \d\d)?)\b")
_MAX_WORD_CHARS = 40
_INSULIN_UNIT = re.compile(r"\b(u|iu|e|ie|ui|j|ед|i e|units?|einheiten)$")
_OWN_LABELS = {name.replace("_", ""): Meaning(name) for name in INSULIN_COLUMNS.values()}
_SMALL_WORDS = {"in", "of", "de", "d", "a", "di", "en"}
_SMALL_INSULIN_WORDS = _SMALL_WORDS | {"u", "iu", "e", "ie", "i", "ui", "j", "ед", "pen", "mix"}
_SMALL_CARB_WORDS = _SMALL_WORDS | {"g", "gr", "gm", "gms", "г"}


def amount_named(label: str) -> Meaning | None:
    """A meal's factor is None where the label names no unit."""
    text = words(label)
    if own := _OWN_LABELS.get(text.replace(" ", "")):
        return own
    return _dose(text) or _meal(label, text)


def _dose(text: str) -> Meaning | None:
    has_unit = _INSULIN_UNIT.search(text)
    if has_unit and "bolus" in text:
        text = BOLUS_MANNER.sub(" ", text).strip()
    is_part = re.search(f"{MEAL_PART}|{CORRECTION_PART}", text)
    # `Meal (units)` may count portions.
    is_implied = "acting" in text or (has_unit and re.search(f"{CORRECTION_PART}|{_SPEED}", text))
    if not (re.search(INSULIN, text) or is_implied) or _left_over(_INSULIN_WORDS, text) - _SMALL_INSULIN_WORDS:
        return None
    spaced = _INSULIN_WORDS.sub(r" \g<0> ", text)
    if re.search(_RATE, text):
        return None if re.search("bol[uo]", text) else Meaning(INSULIN_COLUMNS[InsulinKind.BASAL])
    is_injected = re.search(r"inje[ck]t|\bpen\b", text) or insulin_kind(spaced.replace("basal", "")).value != "unknown"
    if re.search(r"\bbasal", spaced) and not is_injected:
        # A rate, an amount for each row, or a long-acting dose.
        return None
    speed = re.sub(r"\b(long|slow|lang)\b", r"\1acting", spaced).replace("langacting", "langzeit")
    kind = insulin_kind(speed.replace("slowacting", "slow acting"))
    return Meaning(INSULIN_COLUMNS[InsulinKind.BOLUS if is_part and kind is InsulinKind.UNKNOWN else kind])


def _meal(label: str, text: str) -> Meaning | None:
    if not re.search(CARBS, text):
        return None
    size = carb_units.grams_per_unit(label)
    if size is None and carb_units.counts_portions(label):
        return None
    if carb_units.stated_size(label):
        text = carb_units.SIZE_WORDS.sub(" ", carb_units.OTHER_UNITS.sub(" ", text))
    if _left_over(_CARB_WORDS, carb_units.KE.sub(" ", text)) - _SMALL_CARB_WORDS:
        return None
    return Meaning("carbs_g", factor=size or (1.0 if re.search(r"gram|carbs?g$", text) else None))


def _left_over(known: re.Pattern[str], text: str) -> set[str]:
    """The words that are not made of known ones. German and many programs write several as one."""
    joined = re.compile(f"(?:{known.pattern})+[ug]?")
    return {
        word for word in _PHRASES.sub(" ", text).split() if len(word) > _MAX_WORD_CHARS or not joined.fullmatch(word)
    }
