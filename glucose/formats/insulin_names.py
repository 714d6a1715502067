"""The kind of a dose, from the words that a device or a person put beside it."""

import re

from glucose.formats.cells import words
from glucose.records import InsulinKind

_LONG_ACTING = re.compile(
    r"\b(long( ?acting|$)|lang( ?(wirk|werk|verk|sam)|zeit|$)|longue|larga|lunga|lent[aeo]\b|slow( acting|$)|"
    r"prolong|prolung|dlouh|długo|pitkavaik|depot|basal|intermediate|nph\b|isophan|"
    r"lantus|levemir|tresiba|toujeo|basaglar|abasaglar|semglee|rezvoglar|glargin|detemir|degludec|"
    r"insulatard|protaphan|humulin [ni]\b|novolin n\b|awiqli|icodec|basis|verzogerung|langtid|"
    r"базальн|длительн|продленн|βασικ|μακρας|bazal|uzun etkili|hosszu|lange w)|基础|长效|基礎|持効"
)
_RAPID = re.compile(
    r"\b(fast|rapid|short|schnell|kurz|snel|kort|snabb|hurtig|rychl|szybk|pikavaik|bolus|bolo\b|"
    r"humalog|novolog|novorapid|fiasp|apidra|lyumjev|admelog|liprolog|trurapi|lispro|aspart|glulisin|actrapid|afrezza|"
    r"humulin [rs]\b|novolin r\b|novo rapid|kirsty|"
    r"болюс|коротк|быстр|ταχει|hızlı|gyors|pikainsul|nopea)|速效|速効|ボーラス"
)
PRODUCTS = re.compile(
    r"lantus|levemir|tresiba|toujeo|a?basaglar|semglee|rezvoglar|glargine?|detemir|degludec|insulatard|protaphane?"
    r"|awiqli|icodec|humalog|novolog|novo ?rapid|fiasp|apidra|lyumjev|admelog|liprolog|trurapi|lispro|aspart(?!a)"
    r"|glulisine?|actrapid|afrezza|kirsty|(humulin|novolin)( [nirs]\b)?|novomix|mixtard|ryzodeg|\bnph\b"
    r"|insuman|huminsulin|berlinsulin"
)
_PREMIXED = re.compile(r"mix|misch|ryzodeg|\b\d\d \d\d\b")


def insulin_kind(text: str) -> InsulinKind:
    """`unknown` unless the words name one kind and not the other. A premixed insulin is both."""
    label = words(text)
    is_long, is_rapid = bool(_LONG_ACTING.search(label)), bool(_RAPID.search(label))
    if is_long == is_rapid or _PREMIXED.search(label):
        return InsulinKind.UNKNOWN
    return InsulinKind.LONG_ACTING if is_long else InsulinKind.BOLUS
