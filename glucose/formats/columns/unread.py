"""Watches the columns that are not read, so that none with doses, meals or glucose is dropped in silence."""

import re
from collections.abc import Iterable, Iterator

from glucose.formats.collector import Collector
from glucose.formats.columns.amount_labels import CARBS, INSULIN
from glucose.formats.columns.labels import GLUCOSE
from glucose.formats.columns.layout import COLUMNS_OPTION, Layout
from glucose.formats.columns.time_labels import TIME
from glucose.formats.insulin_names import PRODUCTS
from glucose.formats.tables import Header, Row

_ID = r"(?<!rap)(?<!gluc)id$"
_LOOKS_LIKE_AMOUNT = rf"{INSULIN}|{CARBS}|{GLUCOSE}|dos[ei]|\b(u|iu|ie|ui)$"
_ABOUT_AN_AMOUNT = rf"{_ID}|(time|date|stamp|\bts|serial|number)$|trend|direction|rateofchange"
# A label in a language that we do not know may be anything, so the list is of those that are harmless.
_HARMLESS = (
    rf"{TIME}|{_ID}|^(index|idx|no|nr|n|row|line|unnamed \d+|year|month|week|hour|minute|second|age|period)$|seri[ae]"
    r"|trend|direction|delta|slope|noise|rssi|filtered|\braw\b|isig|batter|version|offset|device|transmitter|sort"
    r"|heart|puls|\b(hr|bpm|met)\b|step|schritt|calori|kcal|distance|sleep|temperat|weight|gewicht|pressure|a1c|keton"
    r"|activit|aktivit|exercise|latitude|longitude|protein|\b(fat|prot|fibre|fiber)\b|rateofchange"
)
_AMOUNT = re.compile(
    r"^[-+<>]?(?=[0.,]*[1-9])\d*[.,]?\d+$"
    r"|(?<![\w.])\d{1,3}(?:[.,]\d+)? ?(?:u|iu|ie|ui|units?|g|be|khe?|ke|mg/dl|mmol/l)\b"
    rf"|(?:{PRODUCTS.pattern}|bolus|insulin)\W{{0,3}}\d|\d ?(?:{PRODUCTS.pattern})",
    re.IGNORECASE,
)
_MAX_CELL_CHARS = 300
_MAX_SEEN = 1000


def is_harmless(header: Header, column: int) -> bool:
    is_amount = column in header.all(_LOOKS_LIKE_AMOUNT, unless=_ABOUT_AN_AMOUNT)
    return not is_amount and (column in header.all(_HARMLESS) or (column == 0 and not header.label(0)))


def has_other_amounts(header: Header, known_labels: str) -> bool:
    """For a reader with fixed columns: such a table only resembles its format, and is better read as a plain one."""
    return bool(header.all(_LOOKS_LIKE_AMOUNT, unless=f"{known_labels}|{_ABOUT_AN_AMOUNT}"))


def watched(rows: Iterable[Row], layout: Layout, into: Collector) -> Iterator[Row]:
    """The same rows. After the last, a warning names each unread column that held a number or a written-out dose."""
    header, read = layout.header, {*layout.meanings, *(column for column, _ in layout.own_columns)}
    pending = [column for column in range(len(header.cells)) if column not in read and not is_harmless(header, column)]
    found, seen = [], {""}
    for row in rows:
        cells = row[1]
        for column in pending:
            if column < len(cells) and cells[column] not in seen:
                if _AMOUNT.search(cells[column][:_MAX_CELL_CHARS].strip()):
                    found.append(column)
                    pending = [other for other in pending if other != column]
                elif len(seen) < _MAX_SEEN:
                    seen.add(cells[column])
        yield row
    if found:
        names = ", ".join(f"{header.names[column]!r}" for column in sorted(found))
        into.warn(
            "unread_columns",
            f"These columns may hold doses, meals or glucose, but were not read: {names}. Say what they hold with "
            f"{COLUMNS_OPTION}, as in bolus_u, long_acting_u, carbs_g, or carbs_g*12 for units of 12 g.",
        )
