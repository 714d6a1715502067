"""Anyone's predictions, from a file or a DataFrame, lined up with what then happened."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glucose.clock import iso_utc
from glucose.formats import FormatError
from glucose.formats.archives import unpack
from glucose.formats.cells import number
from glucose.formats.encodings import as_utf8
from glucose.formats.errors import RecordError
from glucose.formats.tables import cell, delimited_tables
from glucose.formats.timestamps import parse_stamp
from glucose.history import History
from glucose.notice import Notice
from glucose.plausibility import MAX_GLUCOSE_MG_DL
from glucose.units import Unit
from models.doubts import Flag
from models.horizons import HORIZONS_MINUTES
from models.scoring import Replay
from models.scoring.outcomes import Outcomes

PARQUET_MAGIC = b"PAR1"
UNNAMED = ""
"""The name of a lone history that has none."""
_REQUIRED = ("origin", "horizon_minutes", "value")
_FIGURES = ("value", "lower", "upper", "low_risk", "high_risk", "erroneous")
_COLUMNS = ("person", "origin", "horizon_minutes", *_FIGURES, "flag")
_MAX_FILE_BYTES = 4 * 2**30
_HORIZONS = ", ".join(map(str, HORIZONS_MINUTES))

Column = Sequence[Any] | NDArray[Any]


class PredictionsError(ValueError):
    """The predictions cannot be scored; the message says why."""


@dataclass(frozen=True)
class Predictions:
    """One row for each origin and horizon."""

    person: NDArray[np.str_] | None
    origin_s: NDArray[np.int64]
    horizon_minutes: NDArray[np.float64]
    figures: dict[str, NDArray[np.float64]]
    """By the name that `Replay` has for each. Those that were not given are NaN."""

    @classmethod
    def from_frame(cls, frame: Any) -> "Predictions":
        frame = frame.reset_index([name for name in frame.index.names if name in _COLUMNS and name not in frame])
        if twice := [name for name in _COLUMNS if list(frame.columns).count(name) > 1]:
            raise PredictionsError(f"two columns are named {twice[0]}: score one method at a time")
        columns = {name: frame[name].to_numpy(object, na_value=None) for name in _COLUMNS if name in frame}
        return cls._from_columns(columns)

    @classmethod
    def from_file(cls, path: Path) -> "Predictions":
        """CSV, which may be packed, or Parquet."""
        data = path.read_bytes()
        if data.startswith(PARQUET_MAGIC):
            import pandas
            import pyarrow

            try:
                return cls.from_frame(pandas.read_parquet(path))
            except pyarrow.ArrowException as error:
                raise PredictionsError(f"the Parquet file cannot be read: {error}") from None
        try:
            members = unpack(data, _MAX_FILE_BYTES)
        except FormatError as error:
            raise PredictionsError(str(error)) from None
        for table in delimited_tables("", as_utf8(members[0].data)) if len(members) == 1 else ():
            if header := table.header(lambda header: header.all("^origin$")):
                places = {name: header.find(f"^{name.replace('_', '')}$") for name in _COLUMNS}
                columns: dict[str, list[str]] = {name: [] for name, place in places.items() if place is not None}
                for line, cells in table.below(header):
                    if any(cells[len(header.cells) :]):
                        raise PredictionsError(f"line {line} has more cells than the header: quote its decimal commas")
                    for name, column in columns.items():
                        column.append(cell(cells, places[name]))
                return cls._from_columns(columns)
        return cls._from_columns({})

    @classmethod
    def _from_columns(cls, columns: Mapping[str, Column]) -> "Predictions":
        if missing := [name for name in _REQUIRED if name not in columns]:
            raise PredictionsError(f"the predictions need the columns {', '.join(_REQUIRED)}, and lack {missing[0]}")
        absent = np.full(len(columns["value"]), np.nan)
        figures = {name: _numbers(columns[name], name) if name in columns else absent for name in _FIGURES}
        flags = {flag.name.lower(): float(flag) for flag in Flag}
        figures["flag"] = np.array([flags.get(str(one).lower(), np.nan) for one in columns.get("flag", absent)])
        _check_unit(figures["value"])
        return cls(
            np.array(columns["person"], str) if "person" in columns else None,
            _origins_s(columns["origin"]),
            _numbers(columns["horizon_minutes"], "horizon_minutes"),
            figures,
        )

    def line_up(self, histories: Mapping[str, History]) -> tuple[list[Replay], list[Notice]]:
        """A replay for each person, in which every origin counts, and what could not be used."""
        is_unused = np.isin(self.horizon_minutes, HORIZONS_MINUTES)
        if not is_unused.any():
            raise PredictionsError(f"no prediction is for a horizon that is scored: {_HORIZONS} minutes")
        other_horizons, usable = int((~is_unused).sum()), int(is_unused.sum())
        replays = []
        for history, is_own in zip(histories.values(), self._rows_of(list(histories)), strict=True):
            outcomes = Outcomes.of(history)
            rows = np.flatnonzero(is_own & is_unused & np.isin(self.origin_s, outcomes.times_s))
            replays.append(self._replay(outcomes, rows))
            is_unused[rows] = False
        if is_unused.sum() == usable:
            raise PredictionsError(
                f"no origin is the time of its person's sensor reading, such as {iso_utc(self.origin_s.item(0))}: "
                "check the time zone, and give each prediction the time of the newest reading that it used"
            )
        counts = (
            ("other_horizons", other_horizons, f"their horizon is none of {_HORIZONS} minutes"),
            (
                "unknown_origins",
                int(is_unused.sum()),
                "no history has a sensor reading of their person at their origin",
            ),
        )
        return replays, [
            Notice(code, f"{count} of {len(is_unused)} predictions were not scored: {cause}")
            for code, count, cause in counts
            if count
        ]

    def _rows_of(self, people: Sequence[str]) -> Iterator[NDArray[np.bool_]]:
        if len(people) == 1 and (self.person is None or (people[0] == UNNAMED and len(np.unique(self.person)) == 1)):
            yield np.ones(len(self.origin_s), bool)
        elif people[0] == UNNAMED:
            raise PredictionsError("the column person names several people: give their histories by name")
        elif self.person is None or not np.isin(people, self.person).any():
            raise PredictionsError(f"the column person must say whose each prediction is, such as {people[0]!r}")
        else:
            yield from (self.person == name for name in people)

    def _replay(self, outcomes: Outcomes, rows: NDArray[np.intp]) -> Replay:
        readings = np.searchsorted(outcomes.times_s, self.origin_s[rows])
        places = readings, np.searchsorted(HORIZONS_MINUTES, self.horizon_minutes[rows])
        tables = {name: np.full(outcomes.truth.shape, np.nan) for name in self.figures}
        for name, table in tables.items():
            table[places] = self.figures[name][rows]
        kept, given = tables["value"][places], self.figures["value"][rows]
        if len(clashes := rows[(kept != given) & ~(np.isnan(kept) & np.isnan(given))]):
            where = f"{iso_utc(self.origin_s.item(clashes[0]))} and {self.horizon_minutes[clashes[0]]:g} minutes"
            raise PredictionsError(f"two predictions differ for {where}: score one method at a time")
        return Replay(outcomes, outcomes.settled, compared=None, **tables)


def _numbers(column: Column, name: str) -> NDArray[np.float64]:
    try:
        figures = np.array(column, np.float64)
    except (TypeError, ValueError):
        try:
            figures = np.array([number(str(one), name) for one in column], np.float64)
        except RecordError as error:
            raise PredictionsError(f"in the predictions, {error}") from None
    return np.where(np.isinf(figures), np.nan, figures)


def _origins_s(column: Column) -> NDArray[np.int64]:
    known = {}
    for origin in set(column):
        try:
            wall_s, offset_s = parse_stamp(str(origin))
        except RecordError:
            raise PredictionsError(f"the origin {str(origin)[:40]!r} is no time like 2026-03-14T08:05:00Z") from None
        if offset_s is None:
            raise PredictionsError(f"the origin {origin} has no time zone: give it its offset, or Z for UTC")
        known[origin] = wall_s - offset_s
    return np.array([known[origin] for origin in column], np.int64)


def _check_unit(values: NDArray[np.float64]) -> None:
    given = values[~np.isnan(values)]
    if len(given) and np.mean((given > 1) & (Unit.MMOL_L.factor * given < MAX_GLUCOSE_MG_DL)) > 0.9:
        raise PredictionsError(f"the values look like mmol/L: multiply them by {Unit.MMOL_L.factor} to give mg/dL")
