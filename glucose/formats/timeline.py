"""Gives each row of a table its time in UTC. Date order and clock changes can only be judged on the whole column."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import islice
from operator import itemgetter
from sys import intern

from glucose.clock import ZoneClock
from glucose.formats.cells import number
from glucose.formats.collector import NOTHING_TO_KEEP, Collector, Moment
from glucose.formats.date_order import date_order
from glucose.formats.documents import Fields
from glucose.formats.errors import MAX_ROWS, FormatError, RecordError, too_many_rows
from glucose.formats.options import DateOrder
from glucose.formats.tables import Row
from glucose.formats.timestamps import StampReader, zone_named
from glucose.formats.wall_clock import ClockDoubt, is_newest_first, lacks_half_of_day, place

Columns = Sequence[int | None]
_BATCH_ROWS = 256
_MAX_OFFSET_MINUTES = 15 * 60
_NEAR_MIDNIGHT = re.compile(r"[ T](23:[45]\d|0?0:[01]\d)")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")


def timed_rows(
    into: Collector,
    rows: Iterable[Row],
    *,
    time: Columns,
    keep: Columns,
    series: Columns = (),
    title: Iterable[str] = (),
    stated_order: DateOrder | None = None,
    stated_zone: tzinfo | None = None,
    zone: int | None = None,
    local_offsets: bool = True,
) -> Iterator[tuple[Moment, tuple[str, ...]]]:
    """Each row's moment and its cells in `keep`, from the file's oldest end. A column of None gives empty cells.

    `time` is one column, or a date, a time of day and perhaps AM or PM. The column `zone` may give each row's offset
    or zone. Rows that differ in `series` keep their own order.
    Dates in `title` may show the date order where the column does not. A row that gives no outcome counts as skipped.
    `local_offsets` says that the times' offsets are the person's own, and not those of a server.
    """
    lines, columns = _read_columns(rows, {*time, *keep, *series, zone}, unique=time if len(time) == 1 else ())
    texts = _with_midnights(columns[time[0]]) if len(time) == 1 else list(map(_joined, *(columns[at] for at in time)))
    order = date_order(into, texts, title, stated_order)
    named = [columns[column] for column in series if column is not None]
    keys = list(map(intern, map(" ".join, zip(*named, strict=True)))) or columns[None]
    known_offsets = len(into.offsets_s)
    moments = _Moments(into, texts, keys, order, stated_zone, columns[zone])
    if not local_offsets:
        del into.offsets_s[known_offsets:]
    kept = [columns[column] for column in keep]
    del texts, named, keys, columns
    direction: Callable = reversed if is_newest_first(moments.times_s) else iter
    for at, cells in zip(
        map(Moment, *map(direction, (lines, moments.times_s, moments.problems, moments.doubts))),
        zip(*map(direction, kept), strict=True),
        strict=True,
    ):
        outcomes = into.outcomes
        yield at, cells
        if into.outcomes == outcomes:
            into.skip(NOTHING_TO_KEEP)


def timed_documents(
    into: Collector, documents: Sequence[object], time_keys: tuple[str, ...], local_offsets: bool = False
) -> Iterator[tuple[Moment, Fields]]:
    """Like `timed_rows`, for JSON objects."""
    rows = ((position, [Fields(document).text(*time_keys)]) for position, document in enumerate(documents))
    for at, _ in timed_rows(into, rows, time=[0], keep=[None], local_offsets=local_offsets):
        yield at, Fields(documents[at.position])


def note_offset(into: Collector, at: Moment, minutes: object) -> None:
    """The person's offset from UTC, where a record in UTC gives it in a field of its own."""
    with suppress(RecordError):
        offset = number(minutes, "the offset")
        if offset is not None and abs(offset) <= _MAX_OFFSET_MINUTES and not at.problem:
            into.offsets_s.append((at.time_s, round(offset) * 60))


def _read_columns(
    rows: Iterable[Row], wanted: set[int | None], unique: Columns
) -> tuple[list[int], dict[int | None, list[str]]]:
    """Only the wanted cells are held, and equal ones only once, so that ten years of a wide table fit in memory."""
    lines: list[int] = []
    columns: dict[int | None, list[str]] = {column: [] for column in wanted if column is not None}
    width = max(column or 0 for column in wanted) + 1
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        lines += map(itemgetter(0), batch)
        if len(lines) > MAX_ROWS:
            raise too_many_rows()
        padded = [cells if len(cells) >= width else cells + [""] * width for _, cells in batch]
        for column, values in columns.items():
            texts = list(map(itemgetter(column), padded))
            if any(texts):
                values += [""] * (len(lines) - len(batch) - len(values))
                values += map(str.strip, texts) if column in unique else map(intern, map(str.strip, texts))
    empty = [""] * len(lines)
    for values in filter(None, columns.values()):
        values += empty[len(values) :]
    return lines, {None: empty} | {column: values or empty for column, values in columns.items()}


def _with_midnights(texts: list[str]) -> list[str]:
    """R and spreadsheets write midnight as a bare date. The rows beside it tell that from a day's summary."""
    for at, text in enumerate(texts):
        is_date = ":" not in text and 6 <= len(text) <= 10 and not text.isdigit()
        if is_date and any(map(_NEAR_MIDNIGHT.search, texts[max(at - 1, 0) : at + 2])):
            texts[at] = f"{text} 00:00"
    return texts


def _joined(date: str, time_of_day: str, half: str = "") -> str:
    if not time_of_day:
        # A bare number would pass for a spreadsheet's midnight.
        return "" if date.isdigit() else _MIDNIGHT.sub("", date)
    if time_of_day[:2] in ("0.", "0,", "0") and date.isdigit():
        # A spreadsheet's day, and a fraction of a day.
        return date + time_of_day[1:]
    # A workbook gives a date as its midnight.
    return f"{_MIDNIGHT.sub('', date) if ':' in date else date} {time_of_day} {half}".strip()


class _Moments:
    """The times of a list of texts, and what is wrong or doubtful about each."""

    def __init__(
        self,
        into: Collector,
        texts: list[str],
        series: list[str],
        order: DateOrder | None,
        stated_zone: tzinfo | None,
        zones: list[str],
    ) -> None:
        self.times_s = [0] * len(texts)
        self.problems: list[str | None] = [None] * len(texts)
        self.doubts: list[ClockDoubt | None] = [None] * len(texts)
        zoneless: dict[tuple[str, str], list[int]] = defaultdict(list)
        parse = StampReader(order).parse
        keeps_offsets = into.options.timezone is None
        for position, text in enumerate(texts):
            try:
                wall_s, offset_s = parse(text)
            except RecordError as error:
                self.problems[position] = intern(str(error))
                continue
            if offset_s is None:
                self.times_s[position] = wall_s
                zoneless[series[position], zones[position]].append(position)
            else:
                self.times_s[position] = wall_s - offset_s
                if keeps_offsets:
                    into.offsets_s.append((wall_s - offset_s, offset_s))
        for (_, zone_name), positions in zoneless.items():
            row_zone = stated_zone or zone_named(zone_name)
            self._place(positions, row_zone or into.options.timezone)
            if zone_name and not row_zone:
                into.warn("unread_zone", f"Rows whose zone we cannot read were taken to be in {into.options.timezone}.")
            if row_zone and keeps_offsets:
                times_s = [self.times_s[position] for position in positions]
                into.offsets_s += zip(times_s, map(ZoneClock(row_zone).offset_s, times_s), strict=True)

    def _place(self, positions: list[int], zone: tzinfo | None) -> None:
        if zone is None:
            raise timezone_required()
        walls_s = [self.times_s[position] for position in positions]
        if lacks_half_of_day(walls_s):
            raise FormatError("unreadable_time", "the times have 12 hours but no AM or PM: export with a 24-hour clock")
        placement = place(walls_s, zone)
        for position, time_s in zip(positions, placement.times_s, strict=True):
            self.times_s[position] = time_s
        for at, doubt in placement.doubts.items():
            self.doubts[positions[at]] = doubt


def timezone_required() -> FormatError:
    return FormatError(
        "timezone_required",
        "the file's times have no time zone: give the timezone option (--timezone), such as Europe/London",
    )
