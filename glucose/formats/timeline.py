"""Gives each row of a table its time in UTC. Date order and clock changes can only be judged on the whole column."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from sys import intern

from glucose.formats.collector import NOTHING_TO_KEEP, Collector, Moment
from glucose.formats.errors import FormatError, RecordError
from glucose.formats.options import DateOrder
from glucose.formats.tables import Row
from glucose.formats.timestamps import DateEvidence, parse_stamp
from glucose.formats.wall_clock import Placement, is_newest_first, place

Columns = Sequence[int | None]
_ORDER_OPTION = "give the date_order option (--date-order): dmy or mdy"


def timed_rows(
    into: Collector,
    rows: Iterable[Row],
    *,
    time: Columns,
    keep: Columns,
    series: Columns = (),
    other_dates: Callable[[], Iterable[str]] = tuple,
) -> Iterator[tuple[Moment, tuple[str, ...]]]:
    """Each row's moment and its cells in `keep`, from the file's oldest end. A column of None gives empty cells.

    `time` is one column, or a date and a time of day. Rows that differ in `series` keep their own order.
    `other_dates` may show the date order where the column does not. A row that gives no outcome counts as skipped.
    """
    width = max(column or 0 for column in (*time, *keep, *series)) + 1
    time_of, series_of, kept_of = (_picker(columns) for columns in (time, series, keep))
    lines, texts, keys, kept = [], [], [], []
    for line, cells in rows:
        cells = cells + [""] * (max(width - len(cells), 0) + 1)
        lines.append(line)
        texts.append(" ".join(time_of(cells)).strip())
        keys.append(intern(" ".join(series_of(cells))))
        kept.append(tuple(map(intern, map(str.strip, kept_of(cells)))))
    times = Timeline(into, texts, keys, date_order(into, texts, other_dates))
    del texts, keys
    for position in times.oldest_first():
        outcomes = into.outcomes
        yield times.moment(position, lines[position]), kept[position]
        if into.outcomes == outcomes:
            into.skip(NOTHING_TO_KEEP)


def _picker(columns: Columns) -> Callable[[list[str]], Sequence[str]]:
    """Rows are padded, so their last cell is always empty."""
    indexes = [-1 if column is None else column for column in columns]
    if len(indexes) > 1:
        return itemgetter(*indexes)
    return itemgetter(slice(indexes[0], indexes[0] + 1 or None) if indexes else slice(0))


def date_order(into: Collector, texts: Sequence[str], other_dates: Callable[[], Iterable[str]]) -> DateOrder | None:
    """The order that the dates prove, else the user's, else that of like dates elsewhere in the file."""
    given = into.options.date_order
    dates = DateEvidence(texts)
    if dates.example is None:
        return given
    dates.check_year_is_last()
    proved = dates.orders(dates.spellings)
    if len(proved) == 1:
        if given and given not in proved:
            into.warn("date_order_from_file", f"The file's dates cannot be {given}, so that option was not used.")
        return proved.pop()
    if given:
        return given
    if proved:
        raise FormatError("ambiguous_date", f"some dates are day first and others month first: {_ORDER_OPTION}")
    if len(hinted := DateEvidence(other_dates()).orders(dates.spellings)) == 1:
        return hinted.pop()
    # No country writes the month first with dots.
    if all(mark == "." for mark, _ in dates.spellings):
        return "dmy"
    raise FormatError("ambiguous_date", f"dates such as {dates.example} may be day or month first: {_ORDER_OPTION}")


class Timeline:
    """The times of a list of texts, by position."""

    def __init__(self, into: Collector, texts: Sequence[str], series: Sequence[str], order: DateOrder | None) -> None:
        self._into = into
        self._times_s = [0] * len(texts)
        self._problems: dict[int, str] = {}
        self._shuffled: set[int] = set()
        zoneless: dict[str, list[int]] = defaultdict(list)
        offsets_s = []
        for position, text in enumerate(texts):
            try:
                wall_s, offset_s = parse_stamp(text, order)
            except RecordError as error:
                self._problems[position] = intern(str(error))
                continue
            if offset_s is None:
                self._times_s[position] = wall_s
                zoneless[series[position]].append(position)
            else:
                self._times_s[position] = wall_s - offset_s
                offsets_s.append((wall_s - offset_s, offset_s))
        if not into.options.timezone:
            into.offsets_s += offsets_s
        for positions in zoneless.values():
            self._place(positions)

    def oldest_first(self) -> range:
        """Every position, in the file's order or its reverse."""
        return range(len(self._times_s))[:: -1 if is_newest_first(self._times_s) else 1]

    def moment(self, position: int, line: int) -> Moment:
        return Moment(line, self._times_s[position], self._problems.get(position), position in self._shuffled)

    def _place(self, positions: list[int]) -> None:
        zone = self._into.options.timezone
        if zone is None:
            raise FormatError(
                "timezone_required",
                "the file's times have no time zone: give the timezone option (--timezone), such as Europe/London",
            )
        placement = place([self._times_s[position] for position in positions], zone)
        for position, time_s in zip(positions, placement.times_s, strict=True):
            self._times_s[position] = time_s
        self._shuffled.update(positions[at] for at in placement.shuffled)
        for at in placement.impossible:
            self._problems[positions[at]] = f"the time does not exist in {zone.key}: the clock skips that hour"
        self._report(placement)

    def _report(self, placement: Placement) -> None:
        if placement.guessed or placement.shuffled:
            self._into.warn(
                "ambiguous_time",
                "Some rows lie in the hour that the clock repeats in autumn, and the file's order does not tell "
                "which pass they belong to. Those that were kept may be an hour off.",
            )
        if placement.late or placement.impossible:
            self._into.warn(
                "nonexistent_time",
                "Some rows lie in the hour that the clock skips in spring. The device's clock was changed late or "
                "is in another zone, so the rows after them may be an hour off.",
            )
