"""What a run of an experiment was asked to do, and the parts of it that are finished."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from glucose.grid import GridSpec
from training.experiments.parts import QUARTERS
from training.files import write_whole
from training.people import Person
from training.settings import Option, Settings

T = TypeVar("T")

_QUICK_PEOPLE = 2

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    settings: Settings
    folder: Path
    cohorts: Sequence[Person] = ()
    people: int | None = None
    folds: int | None = None
    follows_authors: bool = False
    """Their portions, folds and code, where ours depart from them."""

    def people_count(self, published: int) -> int:
        return self.people or (_QUICK_PEOPLE if self.settings.quick else published)

    def fold_count(self, published: int) -> int:
        return self.folds or self.settings.by_size(compact=QUARTERS if self.follows_authors else 1, paper=published)

    def with_authors_options(self, method: str, options: Mapping[str, Option]) -> "Study":
        """If it follows the authors. The user's own options come first."""
        named = {f"{method}.{name}": value for name, value in options.items() if self.follows_authors}
        return replace(self, settings=replace(self.settings, options=named | self.settings.options))

    def settings_for(self, grid: GridSpec, compact_options: Mapping[str, Option] | None = None) -> Settings:
        """The user's own options come before those that shorten a compact run."""
        shortened = compact_options if self.settings.size == "compact" and not self.settings.quick else None
        return replace(self.settings, grid=grid, options={**(shortened or {}), **self.settings.options})

    def kept_bytes(self, label: str, depends_on: object, compute: Callable[[], bytes]) -> bytes:
        """Computed once for each label and `repr` of what it depends on, so a rerun continues where the last ended."""
        path = self.folder / "finished" / hashlib.sha256(repr((label, depends_on)).encode()).hexdigest()[:24]
        if not path.exists():
            started = time.process_time()
            write_whole(path, compute())
            logger.info("%s: %.0f CPU-seconds", label, time.process_time() - started)
        return path.read_bytes()

    def kept(self, label: str, depends_on: object, compute: Callable[[], T]) -> T:
        """For results that JSON can hold."""
        return json.loads(self.kept_bytes(label, depends_on, lambda: json.dumps(compute()).encode()))
