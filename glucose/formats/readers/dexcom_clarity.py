"""Dexcom Clarity's CSV export, in any language."""

import re
from functools import lru_cache

from glucose.formats.cells import range_word, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.tables import Header, Table
from glucose.formats.timeline import timed_rows
from glucose.records import Source

# Each column's label in English or German, and its place after the timestamp in any language.
_TYPE = "^(eventtype|ereignisart)$"
_COLUMNS = (
    (_TYPE, 1),
    ("subtype|unterart", 2),
    ("^(glucosevalue|glukosewert)", 6),
    ("^insulin", 7),
    ("^(carb|kohlenh)", 8),
    ("^transmitter(time|zeit)", 11),
    ("^transmitterid", 12),
    ("^(sourcedevice|quellenger)", 5),
)
_READ_AS = ("type", "type", "glucose", "doses", "carbs_g")
_DATE_PATTERN = "t(hh|uu|tt|gg)mmss$"
_TIMESTAMP = f"{_DATE_PATTERN}|^timestamp$"
# "Estimated glucose value", as Clarity translates or shortens it.
_EGV = re.compile("^(egv|vge)$|stima[dt]|estimee|geschat|odhad|szacow")
_HOUR_S = 3600
_JITTER_S = 120


def read(table: Table, into: Collector) -> str | None:
    header = table.header(_is_header)
    if header is None:
        return None
    *keep, device = _columns(header)
    unit = into.unit(header.unit(keep[2])) if keep[2] is not None else None
    into.describe(header, {header.find(_TIMESTAMP): "time", **dict(zip(keep, _READ_AS, strict=False))})
    # When each transmitter's own counter was 0, by its last reading with a certain time.
    started_s: dict[str, int] = {}
    rows = timed_rows(into, table.below(header), time=[header.find(_TIMESTAMP)], keep=keep, series=[device])
    for at, (event, subtype, glucose, insulin, carbs, counter, transmitter) in rows:
        has_counter = counter.isascii() and counter.isdigit() and len(counter) < 12
        source = None if insulin or carbs else _source(event, has_counter)
        if source is Source.CGM:
            if has_counter and at.doubt and transmitter in started_s:
                at = _by_counter(at, started_s[transmitter] + int(counter))
            elif has_counter and not at.doubt and not at.problem:
                started_s[transmitter] = at.time_s - int(counter)
            mark = range_word(subtype)
            into.reading(at, glucose or mark or "", unit, source, mark)
        elif source:
            into.reading(at, glucose, unit, source)
        elif insulin or carbs:
            into.insulin(at, insulin_kind(subtype), insulin)
            into.carbs(at, carbs)
        elif at.problem or re.match("al[ae]r|warn", words(event)):
            into.skip("details of the patient, the device or an alert")
        else:
            into.unusable("readings", at, glucose, "the event type is neither a sensor reading nor a calibration")
    return "dexcom_clarity"


def _is_header(header: Header) -> bool:
    if header.find(_DATE_PATTERN) is None:
        # Tools that tidy labels drop the pattern.
        return None not in map(header.find, (_TIMESTAMP, _TYPE, "^eventsubtype$", "^glucosevalue"))
    return header.find(_TYPE) is not None or (len(header.all(".")) > 9 and header.unit(_columns(header)[2]) is not None)


def _columns(header: Header) -> list[int | None]:
    if header.find(_TYPE) is not None:
        return [header.find(label) for label, _ in _COLUMNS]
    timestamp = header.all(".").index(header.all(_TIMESTAMP)[0])
    return [header.nth(timestamp + place) for _, place in _COLUMNS]


@lru_cache(maxsize=64)
def _source(event: str, has_counter: bool) -> Source | None:
    label = words(event)
    if re.search("[ck]alib|etalon|ijk|^blood|^bg\\b", label):
        return Source.FINGERSTICK
    # In any other language, the transmitter's counter still marks a reading.
    return Source.CGM if _EGV.search(label) or (has_counter and not re.match("al[ae]r|warn", label)) else None


def _by_counter(at: Moment, counted_s: int) -> Moment:
    """The counter runs through a clock change, so it tells which pass of the repeated hour a reading is in."""
    for time_s in (at.time_s, at.time_s + _HOUR_S, at.time_s - _HOUR_S):
        if abs(time_s - counted_s) <= _JITTER_S and at.doubt and at.doubt.is_repeated_hour:
            return Moment(at.position, time_s)
    return at
