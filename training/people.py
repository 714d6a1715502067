"""A folder of histories, with or without an index."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from glucose.clock import parse_zone
from glucose.formats import ReadOptions
from glucose.formats.encodings import as_utf8
from glucose.formats.tables import cell, delimited_tables
from glucose.history import History
from training.errors import TrainingError
from training.files import read_history

INDEX_NAME = "people.csv"
_PATTERNS = ("*.csv", "*.csv.gz", "*.json", "*.xls", "*.xlsx", "*.xml", "*.zip")
_SENSOR_INTERVALS_MINUTES = np.array([1, 5, 15])


@dataclass(frozen=True)
class Person:
    path: Path
    cohort: str
    split: str | None
    options: ReadOptions

    @cached_property
    def history(self) -> History:
        return read_history(self.path, self.options)

    @property
    def interval_minutes(self) -> int:
        """By the upper quartile of the steps, since scans between a sensor's readings only shorten them."""
        minutes = np.quantile(np.diff(self.history.sensor_series()[0]), 0.75) / 60
        return int(_SENSOR_INTERVALS_MINUTES[np.argmin(abs(_SENSOR_INTERVALS_MINUTES - minutes))])


def find_people(folder: Path, options: ReadOptions) -> list[Person]:
    """Without an index, every history in and under the folder, with its own folder's name as its cohort."""
    if (folder / INDEX_NAME).is_file():
        people = [_indexed(folder, cells, options) for cells in _index_rows(folder / INDEX_NAME)]
    else:
        paths = sorted(path for pattern in _PATTERNS for path in folder.rglob(pattern) if not path.name.startswith("."))
        people = [Person(path, path.resolve().parent.name, None, options) for path in paths]
    if not people:
        raise TrainingError(f"found no histories in {folder}")
    return people


def _index_rows(index: Path) -> list[dict[str, str]]:
    for table in delimited_tables(index.name, as_utf8(index.read_bytes())):
        if header := table.header(lambda row: "file" in row.labels):
            columns = {name: header.find(f"^{name}$") for name in ("file", "split", "cohort", "timezone")}
            return [{name: cell(row, column) for name, column in columns.items()} for _, row in table.below(header)]
    raise TrainingError(f"{index} needs the column `file`, and one or more of `split`, `cohort` and `timezone`")


def _indexed(folder: Path, cells: dict[str, str], options: ReadOptions) -> Person:
    try:
        zone = parse_zone(cells["timezone"]) if cells["timezone"] else options.timezone
    except ValueError as error:
        raise TrainingError(f"{folder / INDEX_NAME}: {error}") from None
    path = folder / cells["file"]
    cohort = cells["cohort"] or path.resolve().parent.name
    return Person(path, cohort, cells["split"].lower() or None, replace(options, timezone=zone))
