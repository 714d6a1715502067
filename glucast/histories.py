"""One person's records, from any file or DataFrame."""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union, get_args
from zoneinfo import ZoneInfo

from glucast import frames
from glucast.errors import DataWarning
from glucast.moments import Moment, seconds_of
from glucose import history
from glucose.clock import Clock, iso_utc, parse_zone
from glucose.formats import (
    MAX_FILE_BYTES,
    FormatError,
    ParsedFile,
    ReadColumn,
    ReadOptions,
    read_file,
    write_history_csv,
)
from glucose.formats.arguments import read_path
from glucose.formats.options import DateOrder
from glucose.notice import Notice
from glucose.records import Records
from glucose.units import Unit
from training.predictions import PARQUET_MAGIC

if TYPE_CHECKING:
    from pandas import DataFrame

FilePath: TypeAlias = str | PathLike[str]
HistoryLike: TypeAlias = Union[history.History, FilePath, bytes, "DataFrame"]
"""A history, or whatever `read` takes with no options."""


@dataclass(frozen=True, eq=False, repr=False)
class History(history.History):
    """Glucose is in mg/dL. Get one from `read` or from `Client.history`."""

    records: Records
    warnings: Sequence[Notice] = ()
    """What was left out of the file, or is in doubt."""
    columns: Sequence[ReadColumn] = ()
    """How each of the file's columns was read."""

    @classmethod
    def of(cls, records: Records, clock: Clock) -> "History":
        """Of two readings with one time and source the later counts, as in the service."""
        latest = {(reading.time_s, reading.source): reading for reading in records.readings}
        records = replace(records, readings=list(latest.values()))
        arrays = history.History.from_records(records, clock)
        return cls(arrays.readings, arrays.events, clock, records)

    def during(self, start: Moment | None = None, end: Moment | None = None) -> "History":
        """The records from `start` up to, and not including, `end`."""
        start_s = -float("inf") if start is None else seconds_of(start, "start")
        end_s = float("inf") if end is None else seconds_of(end, "end")
        kinds = {
            name: [one for one in own if start_s <= one.time_s < end_s] for name, own in vars(self.records).items()
        }
        return self.of(Records(**kinds), self.clock)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The history CSV, which is also written to `path` if one is given."""
        text = "".join(write_history_csv(self.records, self.clock))
        if path is not None:
            Path(path).write_bytes(text.encode())
        return text

    def to_dataframe(self) -> "DataFrame":
        """The history CSV's columns, one record a row. `read` gives the same history back."""
        return frames.history_frame(self.records, self.clock)

    def to_parquet(self, path: FilePath) -> None:
        self.to_dataframe().to_parquet(path, index=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and self.to_csv() == other.to_csv()

    def __repr__(self) -> str:
        counts = f"{len(self.readings)} readings, {len(self.records.insulin)} doses, {len(self.records.carbs)} meals"
        times_s = self.readings["time_s"].tolist()
        return f"<History: {counts}{f', {iso_utc(times_s[0])} to {iso_utc(times_s[-1])}' if times_s else ''}>"


def read(
    source: Union[FilePath, bytes, "DataFrame"],
    timezone: str | ZoneInfo | None = None,
    *,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    columns: Mapping[str, str] | None = None,
    person: str | None = None,
) -> History:
    """Any file that the service imports, a Parquet file, or a DataFrame with the history CSV's columns.

    The options are those of an import, and are needed only where the source leaves them open. Raises `FormatError`,
    as for times with no zone or glucose with no unit. Whatever is left out or in doubt gives a `DataWarning`.
    """
    if date_order not in (None, *get_args(DateOrder)):
        raise ValueError(f"date_order must be dmy or mdy, not {date_order!r}")
    zone = parse_zone(timezone) if isinstance(timezone, str) else timezone
    person = None if person is None else str(person)
    parsed = _parse(source, ReadOptions(zone, Unit.parse(unit) if unit else None, date_order, columns or {}, person))
    for notice in parsed.warnings:
        if notice.code != "skipped_rows":
            warnings.warn(f"{notice.code}: {notice.detail}", DataWarning, stacklevel=2)
    return replace(History.of(parsed.records, parsed.clock), warnings=parsed.warnings, columns=parsed.columns)


def as_history(source: HistoryLike) -> history.History:
    return source if isinstance(source, history.History) else read(source)


def is_parquet(source: FilePath | bytes) -> bool:
    if isinstance(source, bytes):
        return source.startswith(PARQUET_MAGIC)
    with Path(source).open("rb") as file:
        return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC


def _parse(source: Union[FilePath, bytes, "DataFrame"], options: ReadOptions) -> ParsedFile:
    if isinstance(source, str | PathLike | bytes):
        if not is_parquet(source):
            return read_file(source, options) if isinstance(source, bytes) else read_path(Path(source), options)
        pandas = frames.pandas()
        try:
            source = pandas.read_parquet(io.BytesIO(source) if isinstance(source, bytes) else source)
        except (ValueError, OSError) as error:
            raise FormatError("damaged_file", "the Parquet file is damaged or cut short") from error
    if not frames.is_frame(source):
        raise TypeError(f"a history is read from a path, bytes or a pandas DataFrame, not {type(source).__name__}")
    csv, zone = frames.history_csv(source)
    return read_file(csv, replace(options, timezone=options.timezone or zone), max_bytes=max(len(csv), MAX_FILE_BYTES))
