"""Gathers what the readers find, and accounts for every row that gives no record."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple, TypeVar

from glucose.clock import Clock, RecordedClock, ZoneClock
from glucose.formats import cells
from glucose.formats.counting import Statement, merged_twins
from glucose.formats.errors import FormatError, RecordError
from glucose.formats.options import DateOrder, ReadOptions
from glucose.formats.parsed import Dated, ParsedFile, ReadColumn, RecordKind, Rejection
from glucose.formats.tables import Header
from glucose.formats.wall_clock import ClockDoubt
from glucose.notice import Notice
from glucose.plausibility import MAX_GLUCOSE_MG_DL, MIN_GLUCOSE_MG_DL, implausibility
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Record, Records, Source
from glucose.units import MG_DL_PER_MMOL_L, Unit

Event = TypeVar("Event", Insulin, Carbs)
Stated = TypeVar("Stated", bound=cells.GlucoseUnit)

NOTHING_TO_KEEP = "no glucose, insulin or carbs"
REPEAT = "a repeat of another dose or meal"
UNIT_OPTION = "give the unit option (--unit): mg/dL or mmol/L"
# With more of its values impossible than this, a file's few possible ones are in the wrong unit too.
_WRONG_UNIT_SHARE = 0.75
# Beyond this the file is not what it seems, and the list of reasons would outgrow the file itself.
_MAX_REJECTIONS = 500_000
_MAX_KNOWN_VALUES = 10_000


class Moment(NamedTuple):
    """Where a row is in its file, and when it happened."""

    position: int
    time_s: int
    problem: str | None = None
    """Why the row has no usable time."""
    doubt: ClockDoubt | None = None


class Collector:
    """Takes raw cells or JSON values. An empty one gives nothing, and a bad one a rejection."""

    def __init__(self, options: ReadOptions, now_s: float) -> None:
        self.options = options
        self.now_s = now_s
        self.records = Records()
        self.outcomes = 0
        """Grows with each record, rejection and skip, which shows whether a row has been accounted for."""
        self.offsets_s: list[tuple[int, int]] = []
        """(time, offset from UTC) wherever the file states one."""
        self.date_orders: dict[tuple[str, int], DateOrder] = {}
        """The order that dates of each spelling have proved so far, for an archive's other tables."""
        self.columns: dict[ReadColumn, None] = {}
        """How each table's columns were read, in their order."""
        self.unused_labels = set(options.columns)
        """Those of the `columns` option that no table has had so far."""
        self.profiles: Dated = ()
        self.switches: Dated = ()
        self._person: str | None = None
        self._rejected: dict[RecordKind, list[Rejection]] = {"readings": [], "insulin": [], "carbs": []}
        self._rejection_count = 0
        self._impossible_values = 0
        self._has_header = False
        self._statements: list[Statement] = []
        self._twins: list[Insulin | Carbs] = []
        self._untimed: list[Moment] = []
        self._skipped: Counter[str] = Counter()
        self._warnings: dict[Notice, None] = {}
        self._known_values: dict[tuple[str, cells.GlucoseUnit | None], tuple[float, OutOfRange | None]] = {}

    def unit(self, stated: Stated | None) -> Stated | Unit:
        """The unit of a glucose column: the file's own, else the user's."""
        given = self.options.unit
        if stated and given and stated is not given:
            self.warn("unit_from_file", f"The file states {stated}, so the unit option ({given}) was not used.")
        if unit := stated or given:
            return unit
        raise FormatError("unit_required", f"the file does not name the unit of its glucose values: {UNIT_OPTION}")

    def describe(self, header: Header, read_as: Mapping[int | None, str], is_fixed: bool = True) -> None:
        self._has_header = True
        for column, label in enumerate(header.names):
            if column in read_as or header.label(column):
                self.columns[ReadColumn(label, read_as.get(column), is_fixed)] = None

    def belongs_to(self, person: str) -> None:
        """Refuse a file that mixes people. The key is only compared."""
        if person and self._person not in (None, person):
            raise FormatError(
                "several_people",
                "the file holds more than one person's data: split it by person or, "
                "where a table has a column for that, give the person option (--person)",
            )
        self._person = person or self._person

    def reading(
        self,
        at: Moment,
        value: object,
        unit: cells.GlucoseUnit | None,
        source: Source = Source.CGM,
        mark: OutOfRange | None = None,
        limits: dict[OutOfRange, float] = cells.SENSOR_LIMITS,
    ) -> None:
        if value == "":
            return
        # A sensor has a few hundred different values, so each is parsed once.
        parsed = self._known_values.get((value, unit)) if isinstance(value, str) else None
        if parsed is None:
            try:
                parsed = cells.glucose(value, unit, limits)
            except RecordError as error:
                return self.reject("readings", at.position, str(error))
            if parsed is None:
                return
            if isinstance(value, str) and not parsed[1] and len(self._known_values) < _MAX_KNOWN_VALUES:
                self._known_values[value, unit] = parsed
        self.add(at, Reading(at.time_s, parsed[0], source, mark or parsed[1]))

    def insulin(
        self,
        at: Moment,
        kind: InsulinKind,
        value: object,
        duration: object = None,
        sender_id: str | None = None,
        keep_zero: bool = False,
    ) -> None:
        """A dose of 0 is a device's way to say "none". A basal rate of 0 is a suspended pump."""
        if value == "":
            return
        try:
            amount = cells.number(value, "insulin", cells.UNITS_OF_INSULIN)
            if amount is not None and (amount or keep_zero or kind is InsulinKind.BASAL):
                self.add(at, Insulin(at.time_s, kind, amount, cells.minutes(duration), sender_id))
        except RecordError as error:
            self.reject("insulin", at.position, str(error))

    def basal_dose(self, at: Moment, value: object, minutes: float) -> None:
        """Basal that a pump logs as a small dose every few minutes, kept as the rate that it amounts to."""
        try:
            if (units := cells.number(value, "insulin", cells.UNITS_OF_INSULIN)) is not None:
                self.insulin(at, InsulinKind.BASAL, round(units * 60 / minutes, 4), minutes)
        except RecordError as error:
            self.reject("insulin", at.position, str(error))

    def carbs(self, at: Moment, value: object, sender_id: str | None = None, keep_zero: bool = False) -> None:
        if value == "":
            return
        try:
            grams = cells.number(value, "carbs", cells.UNITS_OF_CARBS)
            if grams is not None and (grams or keep_zero):
                self.add(at, Carbs(at.time_s, grams, sender_id))
        except RecordError as error:
            self.reject("carbs", at.position, str(error))

    def unusable(self, kind: RecordKind, at: Moment, value: object, reason: str) -> None:
        """Reject a value that we cannot convert, unless it is empty or 0."""
        if not cells.is_missing(value) and str(value).strip("0.,"):
            self.reject(kind, at.position, reason)

    def add(self, at: Moment, record: Record, ahead_s: int = 0) -> None:
        """A later part of a meal or a rate may lie `ahead_s` further in the future."""
        problem = at.problem or implausibility(record, self.now_s + ahead_s)
        self.outcomes += 1
        if at.problem:
            self._untimed.append(at)
        elif at.doubt:
            problem = self._report_doubt(at.doubt, record) or problem
        if isinstance(record, Reading):
            if not problem:
                return self.records.readings.append(record)
            if not at.problem and _suits_the_other_unit(record.mg_dl):
                self._impossible_values += 1
            self.reject("readings", at.position, problem)
        elif problem:
            self.reject("carbs" if isinstance(record, Carbs) else "insulin", at.position, problem)
        elif isinstance(record, Carbs):
            self.records.carbs.append(record)
        else:
            self.records.insulin.append(record)

    def reject(self, kind: RecordKind, position: int, reason: str) -> None:
        self.outcomes += 1
        self._rejection_count += 1
        if self._rejection_count > _MAX_REJECTIONS:
            raise FormatError("too_many_bad_rows", f"over {_MAX_REJECTIONS} rows are unusable, such as: {reason}")
        self._rejected[kind].append(Rejection(position, reason))

    def skip(self, reason: str, count: int = 1) -> None:
        self.outcomes += count
        if count:
            self._skipped[reason] += count

    def state(self, statement: Statement, is_twin: bool) -> None:
        """Note what a Nightscout treatment says. A twin says what has been added under another id."""
        self.outcomes += 1
        self._statements.append(statement)
        if is_twin:
            self._twins.append(statement.record)

    def postpone(self) -> None:
        """The reader will account for this row once it has seen the others."""
        self.outcomes += 1

    def warn(self, code: str, detail: str) -> None:
        self._warnings[Notice(code, detail)] = None

    def finish(self, format_name: str) -> ParsedFile:
        self._check_unit()
        records = Records(
            sorted(self.records.readings, key=itemgetter(0, 2)),
            self._distinct(self.records.insulin),
            self._distinct(self.records.carbs),
        )
        if records == Records() and len(self._untimed) > self._rejection_count / 2:
            position, _, problem, _ = self._untimed[0]
            raise FormatError(
                "unreadable_time",
                f"no row has a time that we can read (row {position}: {problem}): write it like 2026-03-14 08:05",
            )
        self._warn_about(records)
        rejected = {kind: sorted(rejections) for kind, rejections in self._rejected.items()}
        skipped, warnings, columns = dict(self._skipped), list(self._warnings), list(self.columns)
        nightscout = self._statements, self.profiles, self.switches
        return ParsedFile(format_name, records, rejected, skipped, warnings, self._clock(), columns, *nightscout)

    def _report_doubt(self, doubt: ClockDoubt, record: Record) -> str | None:
        """Warn, and say why the record is unusable if it is."""
        if not doubt.is_repeated_hour:
            self.warn(
                "nonexistent_time",
                "Some rows lie in the hour that the clock skips in spring. The device's clock was changed late or "
                "is in another zone, so the rows after them may be an hour off.",
            )
        else:
            self.warn(
                "ambiguous_time",
                "Some rows lie in the hour that the clock repeats in autumn, and the file's order does not tell "
                "which pass they belong to. Those that were kept may be an hour off.",
            )
        # A dose that is an hour off is better than none. Two hours of readings laid over each other are not.
        is_cgm = isinstance(record, Reading) and record.source is Source.CGM
        return doubt.value if is_cgm and doubt in (ClockDoubt.SHUFFLED, ClockDoubt.IMPOSSIBLE) else None

    def _check_unit(self) -> None:
        total = self._impossible_values + len(self.records.readings)
        if self._impossible_values > max(_WRONG_UNIT_SHARE * total, 1):
            raise FormatError(
                "implausible_unit",
                f"{self._impossible_values} of {total} glucose values are impossible in the unit that they were "
                f"read in: correct the unit that the file names or, if it names none, {UNIT_OPTION}",
            )

    def _distinct(self, events: list[Event]) -> list[Event]:
        """One event for each identity, as the service would store them: the sender's id, else time, kind and amount."""
        latest = {event.sender_id or event[: 3 if isinstance(event, Insulin) else 2]: event for event in events}
        self.skip(REPEAT, len(events) - len(latest))
        return sorted(latest.values(), key=_event_order)

    def _warn_about(self, records: Records) -> None:
        if unknown := sum(dose.kind is InsulinKind.UNKNOWN for dose in records.insulin):
            self.warn(
                "unknown_insulin",
                f"The file does not say whether {unknown} of its doses are rapid or long-acting. "
                "They are kept as unknown, and no forecast uses them.",
            )
        if self._twins:
            self.warn(*merged_twins(self._twins))
        if conflicts := sum(a[0] == b[0] and a[2] is b[2] and a[1] != b[1] for a, b in pairwise(records.readings)):
            self.warn("conflicting_readings", f"Times with two different readings: {conflicts}. The later row counts.")
        if not self.outcomes and self._has_header:
            self.warn("no_readings", "The file has a header that we know, and no rows below it.")
        elif not records.readings:
            self.warn("no_readings", "The file holds no usable glucose readings.")
        for reason, count in self._skipped.items():
            self.warn("skipped_rows", f"Skipped {count} {'row' if count == 1 else 'rows'}: {reason}.")
        for kind, rejections in self._rejected.items():
            if rejections:
                # Figures differ from row to row; the cause does not.
                causes = Counter(re.sub(r"\d", "", reason) for _, reason in rejections)
                cause = causes.most_common(1)[0][0]
                example = next(reason for _, reason in rejections if re.sub(r"\d", "", reason) == cause)
                self.warn("rejected_rows", f"Rejected {len(rejections)} of the rows with {kind}, such as: {example}.")

    def _clock(self) -> Clock:
        if self.options.timezone:
            return ZoneClock(self.options.timezone)
        changes: list[tuple[int, int]] = []
        for time_s, offset_s in sorted(self.offsets_s):
            if not changes or changes[-1][1] != offset_s:
                changes.append((time_s, offset_s))
        return RecordedClock(*zip(*changes, strict=True)) if changes else ZoneClock()


def _suits_the_other_unit(mg_dl: float) -> bool:
    too_low = MIN_GLUCOSE_MG_DL / MG_DL_PER_MMOL_L <= mg_dl < MIN_GLUCOSE_MG_DL
    return too_low or MAX_GLUCOSE_MG_DL < mg_dl <= MAX_GLUCOSE_MG_DL * MG_DL_PER_MMOL_L


def _event_order(event: Insulin | Carbs) -> tuple[int, str, float, str]:
    """The same however the file is sorted."""
    kind, amount = (event.kind, event.amount) if isinstance(event, Insulin) else ("", event.grams)
    return event.time_s, kind, amount, event.sender_id or ""
