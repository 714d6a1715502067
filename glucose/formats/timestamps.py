"""Dates and times as files spell them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import get_args

from glucose.clock import DAY_S, parse_zone
from glucose.formats.cells import tidy, words
from glucose.formats.errors import RecordError
from glucose.formats.months import month_named
from glucose.formats.options import DateOrder

Stamp = tuple[int, int | None]
"""Seconds since 1970 on the writer's clock, and how far that clock is ahead of UTC if the text says so."""

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAY = date(1899, 12, 30).toordinal()
# Wide enough to report a wrong year as such, and narrow enough for any zone's arithmetic.
_YEARS = range(1000, 9000)
# Two-digit years follow POSIX: 69 is 1969, and 68 is 2068.
_CENTURY_PIVOT = 69
MAX_STAMP_CHARS = 80
_UNREADABLE = "the time is not a date with a time of day"

_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d++(?![-/.]\d))?)?+(?![\d:]|\.\d)"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?(?: ?(?:uhr|h)\b)?"
    r"(?: ?(?P<utc>z|utc|gmt)(?![a-z]))?(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![-/.\d]))?",
    re.ASCII,
)
_DOTTED_CLOCK = re.compile(r"(?<=[ t])(\d{1,2})[.h](\d\d)(?:\.(\d\d))?$")
# SAS joins the date to the clock with a colon: 14MAR19:08:00:25.
_SAS = re.compile(r"(\d\d?-?[^\W\d]{3,4}-?(?:\d{4}|\d\d)):(?=\d\d?:\d\d)")
# Chinese, Japanese, Korean and Turkish put the half of the day before the clock.
_HALF_FIRST = re.compile(r"(?:(?P<am>上午|午前|오전|öö)|下午|午後|오후|ös) ?(?P<clock>[\d:]+)")
_HALF_LAST = re.compile(r"(?P<clock>:\d\d) ?(?:(?P<am>π\.?μ|öö)|μ\.?μ|ös)\b\.?")
_CANADIAN_CLOCK = re.compile(r"(?<=\d) h (\d\d)(?: min (\d\d) s)?$")
_OFFSET = re.compile(r"(?:utc|gmt)? ?(?P<sign>[-+])(?P<hours>\d\d|\d(?!\d)):?(?P<minutes>\d\d)?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년 ] ?(\d\d?) ?[-/.月월 ] ?(\d\d?)[.日일]?|(\d{4})(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"(?<![\d./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t ]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e\+?\d\d?)?", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLERS = ("st", "nd", "rd", "th", "er", "de", "del", "d", "of", "a", "as", "um", "om", "kl", "alle", "r", "г", "р")
_FOREIGN_WEEKDAY = re.compile(
    r"^(?![ap]\.?m\b)[^\W\d]+\.?,? (?=\d+[-/.]\d+[-/.]\d|\d\d?\.? (de )?[^\W\d]{3,}\.? (de )?\d{4})"
)


def parse_stamp(text: str, order: DateOrder | None = None) -> Stamp:
    """Raises RecordError, also for a date such as 01/02/2026 when there is no `order`."""
    if len(text) >= 16 and text[4] == "-" and text[13] == ":":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            if moment.year in _YEARS:
                offset = moment.utcoffset()
                day_s = (moment.toordinal() - _EPOCH_DAY) * DAY_S
                wall_s = day_s + moment.hour * 3600 + moment.minute * 60 + moment.second
                return wall_s, None if offset is None else offset.days * DAY_S + offset.seconds
    if len(text) > MAX_STAMP_CHARS:
        raise RecordError(_UNREADABLE)
    return _parse_spelled(with_plain_clock(text), order)


def with_plain_clock(text: str) -> str:
    """In lower case, with other languages' times of day written as `8:05:30 pm`."""
    text = tidy(text).lower()
    if " h " in text:
        text = _CANADIAN_CLOCK.sub(lambda found: f":{found[1]}:{found[2] or '00'}", text)
    if not text.isascii():
        for half in (_HALF_LAST, _HALF_FIRST):
            text = half.sub(lambda found: f"{found['clock']} {'am' if found['am'] else 'pm'}", text)
    return text.removesuffix(" ч.")


class StampReader:
    """`parse_stamp` for a column. Its dates and its times of day repeat, so each is parsed once."""

    def __init__(self, order: DateOrder | None) -> None:
        self._order = order
        self._days_s: dict[str, int] = {}
        self._clocks: dict[str, Stamp] = {}

    def parse(self, text: str) -> Stamp:
        hour_at = text.find(":") - 2
        day, clock = text[:hour_at], text[hour_at:]
        day_s, known = self._days_s.get(day), self._clocks.get(clock)
        if day_s is not None and known:
            return day_s + known[0], known[1]
        wall_s, offset_s = parse_stamp(text, self._order)
        # In 14MAR19:08:00 the digits before the first colon are the year.
        is_apart = hour_at > 0 and (clock[0] == " " or day[-1] in " ,_" or (day[-1] in "Tt" and day[-2:-1].isdigit()))
        if is_apart and not known and len(self._clocks) < DAY_S and (found := _CLOCK.fullmatch(clock.lower().strip())):
            known = self._clocks[clock] = _time_of_day_s(found), offset_s
        # Text before the clock may say which half of the day it is.
        if known and is_apart and day.isascii():
            self._days_s[day] = wall_s - known[0]
        return wall_s, offset_s


def zone_named(text: str) -> tzinfo | None:
    """`+01:00`, `GMT-5` or `Europe/London`. Not `-300`, which may be minutes, nor `EST`, which may mean EDT too."""
    name = tidy(text).lower()
    with suppress(ValueError):
        if offset := _OFFSET.fullmatch(name):
            return timezone(timedelta(seconds=_offset_s(offset) or 0))
        if "/" in name:
            return parse_zone(name)
    return UTC if name in ("utc", "gmt", "z") else None


def minutes_between(start: str, end: str) -> float | None:
    """How long something lasted on the wall clock, or None if that cannot be read. It is taken to be under a week."""
    for order in get_args(DateOrder):
        with suppress(RecordError):
            seconds = parse_stamp(end, order)[0] - parse_stamp(start, order)[0]
            if 0 <= seconds < 7 * DAY_S:
                return seconds / 60
    return None


def from_epoch(count: float) -> int:
    """Seconds, from seconds or milliseconds since 1970. The two cannot be confused between 1973 and 5138."""
    if not 1e8 <= count < 1e14:
        raise RecordError("the time is not a count of seconds or milliseconds since 1970")
    return int(count if count < 1e11 else count // 1000)


def _parse_spelled(text: str, order: DateOrder | None) -> Stamp:
    if not text:
        raise RecordError("the time is missing")
    if ":" not in text:
        if compact := _COMPACT.fullmatch(text):
            text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
        elif _NUMBER.fullmatch(text):
            return _from_number(text)
        else:
            text = _DOTTED_CLOCK.sub(lambda clock: ":".join(filter(None, clock.groups())), text)
    elif text.endswith((")", "]")):
        # JavaScript and Java add the zone's name after the offset.
        text = re.sub(r"(?<=[-+]\d\d)(:?\d\d) ?[(\[].*", r"\1", text)
    if sas := _SAS.match(text):
        text = f"{sas[1]} {text[sas.end() :]}"
    clock = _CLOCK.search(text)
    if clock is None:
        raise RecordError(_UNREADABLE)
    day = _day(_FOREIGN_WEEKDAY.sub("", text[: clock.start()]) + " " + text[clock.end() :], order)
    return day * DAY_S + _time_of_day_s(clock), _offset_s(clock)


def _from_number(text: str) -> Stamp:
    count = float(text.replace(",", "."))
    if "e" in text and len(text.partition("e")[0]) < 11:
        raise RecordError("a spreadsheet has rounded the time away")
    # A spreadsheet's days, from 1954 to 2119.
    if 20_000 <= count < 80_000:
        return round((count + _SPREADSHEET_EPOCH_DAY - _EPOCH_DAY) * DAY_S), None
    return from_epoch(count), 0


def _time_of_day_s(clock: re.Match[str]) -> int:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    time_s = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or time_s > DAY_S or (clock["half"] == "a" and hour > 12):
        raise RecordError("the time of day does not exist")
    return time_s


def _offset_s(clock: re.Match[str]) -> int | None:
    if not clock["sign"]:
        return 0 if clock["utc"] else None
    hours, minutes = int(clock["hours"]), int(clock["minutes"] or 0)
    if hours > 15 or minutes > 59:
        raise RecordError("the time's offset does not exist")
    return (hours * 3600 + minutes * 60) * (-1 if clock["sign"] == "-" else 1)


@lru_cache(maxsize=256)
def _day(text: str, order: DateOrder | None) -> int:
    text = _WEEKDAY.sub("", text.strip(" ,")).removesuffix(" at").rstrip(" ,t_-").removesuffix(" г.")
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, parts.groups())
    elif parts := YEAR_LAST.fullmatch(text.rstrip(".")):
        first, _, second, year = parts.groups()
        if order is None and int(first) != int(second):
            raise RecordError("the date may be day or month first")
        day, month = (first, second) if order == "dmy" else (second, first)
    elif re.fullmatch(r"[2-7][0-9]{4}", text):
        return int(text) + _SPREADSHEET_EPOCH_DAY - _EPOCH_DAY
    else:
        year, month, day = _with_month_name(text)
    full_year = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= _CENTURY_PIVOT else 2000)
    try:
        if full_year in _YEARS:
            return date(full_year, int(month), int(day)).toordinal() - _EPOCH_DAY
    except ValueError:
        pass
    raise RecordError("the date does not exist")


def _with_month_name(text: str) -> tuple[str, str, str]:
    parts = re.findall(r"[0-9]+|[^\W0-9]+", words(text))
    names = [part for part in parts if not part.isdigit() and part not in _FILLERS]
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    month = month_named(names[0], bool(re.search(r"\d{4}\.$", text))) if len(names) == 1 else None
    if not month or len(numbers) != 2:
        raise RecordError(_UNREADABLE)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if len(day) > 2 or len(year) not in (2, 4):
        raise RecordError(_UNREADABLE)
    return year, str(month), day
