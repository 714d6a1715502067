"""Whether a column's dates have the day or the month first."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import get_args

from glucose.clock import DAY_S
from glucose.formats.cells import tidy
from glucose.formats.collector import Collector
from glucose.formats.errors import FormatError, RecordError
from glucose.formats.options import DateOrder
from glucose.formats.timestamps import MAX_STAMP_CHARS, YEAR_LAST, StampReader

_ORDER_OPTION = "give the date_order option (--date-order): dmy or mdy"
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)?|(?<= )\d\d?[.h]\d\d(?:\.\d\d)?$|(?<= )\d\d? h \d\d")
# Rows this close on either side of midnight are one night's, and not a month apart.
_MAX_MIDNIGHT_GAP_S = 3600


class DateEvidence:
    """What a set of texts shows about dates whose year comes last."""

    def __init__(self, texts: Iterable[str]) -> None:
        spelled = (text[:MAX_STAMP_CHARS] for text in texts if text[4:5] != "-" or not text[:4].isdigit())
        # A date with no time of day is no row's time, and may be a birth date.
        days = {day: None for day, has_time in map(partial(_TIME_OF_DAY.subn, ""), spelled) if has_time}
        self._dates = list({found.groups(): None for text in days for found in YEAR_LAST.finditer(tidy(text))})

    @property
    def example(self) -> str | None:
        """A date that reads differently in the two orders."""
        return next((f"{a}{mark}{b}{mark}{year}" for a, mark, b, year in self._dates if int(a) != int(b)), None)

    @property
    def spellings(self) -> set[tuple[str, int]]:
        return {(mark, len(year)) for _, mark, _, year in self._dates}

    @property
    def all_prove_their_order(self) -> bool:
        return all(max(int(a), int(b)) > 12 for a, _, b, _ in self._dates)

    def orders(self, spellings: set[tuple[str, int]]) -> set[DateOrder]:
        """The orders proved by a day above 12, among the dates that are spelled in one of these ways."""
        pairs = [(int(a), int(b)) for a, mark, b, year in self._dates if (mark, len(year)) in spellings]
        return {"dmy" if a > 12 else "mdy" for a, b in pairs if min(a, b) <= 12 < max(a, b) <= 31}

    def check_year_is_last(self) -> None:
        """In 26-03-01, 26-03-02, 26-03-03 it is the day that comes last."""
        short = [(a, year) for a, _, _, year in self._dates if len(year) == 2]
        if len({year for _, year in short}) > len({a for a, _ in short}):
            raise FormatError(
                "ambiguous_date", "the dates seem to start with a two-digit year: save them with four-digit years"
            )


def _check_not_half_converted(texts: Sequence[str], dates: DateEvidence) -> None:
    """A spreadsheet set to the other order swaps the dates that it can, and leaves days above 12 as text."""
    converted_days = {text[8:10] for text in texts if text[4:5] == "-" and text[:4].isdigit()}
    if converted_days and max(converted_days) <= "12" and dates.all_prove_their_order:
        raise FormatError(
            "swapped_dates", "a spreadsheet seems to have swapped day and month in some rows: import the original file"
        )


def date_order(
    into: Collector, texts: Sequence[str], title: Iterable[str], stated: DateOrder | None
) -> DateOrder | None:
    """The order that the dates prove, else the stated one, the user's, or that of like dates elsewhere in the file."""
    given = stated or into.options.date_order
    dates = DateEvidence(texts)
    if dates.example is None:
        return given
    dates.check_year_is_last()
    _check_not_half_converted(texts, dates)
    proved = dates.orders(dates.spellings)
    if not proved and len(through_midnight := _orders_through_midnight(texts)) == 1:
        proved = through_midnight
    if len(proved) == 1:
        if given and given not in proved:
            into.warn("date_order_from_file", f"The file's dates cannot be {given}, so they were read the other way.")
        into.date_orders |= dict.fromkeys(dates.spellings, *proved)
        return proved.pop()
    if given:
        return given
    if proved:
        raise FormatError("ambiguous_date", f"some dates are day first and others month first: {_ORDER_OPTION}")
    hinted = DateEvidence(title).orders(dates.spellings)
    hinted |= {order for spelling, order in into.date_orders.items() if spelling in dates.spellings}
    if len(hinted) == 1:
        return hinted.pop()
    # No country writes the month first with dots.
    if all(mark == "." for mark, _ in dates.spellings):
        return "dmy"
    raise FormatError("ambiguous_date", f"dates such as {dates.example} may be day or month first: {_ORDER_OPTION}")


def _orders_through_midnight(texts: Sequence[str]) -> set[DateOrder]:
    """Those in which the rows run from one day into the next."""
    orders: set[DateOrder] = set()
    for order in get_args(DateOrder):
        parse, walls_s = StampReader(order).parse, set()
        for text in texts:
            with suppress(RecordError):
                walls_s.add(parse(text)[0])
        if any(a // DAY_S != b // DAY_S and b - a <= _MAX_MIDNIGHT_GAP_S for a, b in pairwise(sorted(walls_s))):
            orders.add(order)
    return orders
