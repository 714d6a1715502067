"""A folder of histories, with or without an index."""

import csv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from glucose.clock import parse_zone
from glucose.formats import ReadOptions
from glucose.history import History
from training.errors import TrainingError
from training.files import read_history

INDEX_NAME = "people.csv"
_PATTERNS = ("*.csv", "*.csv.gz", "*.json", "*.xlsx", "*.xml", "*.zip")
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
        with (folder / INDEX_NAME).open(encoding="utf-8-sig", newline="") as index:
            people = [_indexed(folder, row, options) for row in csv.DictReader(index, restval="")]
    else:
        paths = sorted(path for pattern in _PATTERNS for path in folder.rglob(pattern) if not path.name.startswith("."))
        people = [Person(path, path.resolve().parent.name, None, options) for path in paths]
    if not people:
        raise TrainingError(f"found no histories in {folder}")
    return people


def _indexed(folder: Path, row: dict[str, str], options: ReadOptions) -> Person:
    cells = {name.strip().lower(): cell.strip() for name, cell in row.items() if name}
    if not cells.get("file"):
        raise TrainingError(f"{folder / INDEX_NAME}: every row needs a history's path in the column `file`")
    try:
        zone = parse_zone(cells["timezone"]) if cells.get("timezone") else options.timezone
    except ValueError as error:
        raise TrainingError(f"{folder / INDEX_NAME}: {error}") from None
    path = folder / cells["file"]
    cohort = cells.get("cohort") or path.resolve().parent.name
    return Person(path, cohort, cells.get("split") or None, ReadOptions(zone, options.unit, options.date_order))
