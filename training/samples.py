"""Origins with their inputs and what then happened, as tensors."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from tqdm import tqdm

from glucose.grid import GridSpec, Keys, Timeline
from glucose.history import History
from glucose.metrics.protocol import MAX_RATE_SPAN_S, truth_at
from glucose.summary import PROFILE, summary_end_s, summary_until
from models.horizons import TRAJECTORY_MINUTES
from models.inputs import Inputs
from training.augment import Version, altered_versions
from training.columns import Column, join_parts, zeros_column
from training.settings import Settings

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Samples:
    """A view of some rows of one table. Indexing by a name gives that column, so it serves as a method's inputs.

    Besides the inputs of `models.inputs`, the columns are `truth` (mg/dL every 5 minutes, NaN where no real reading
    fell), `rate_minutes` (since the previous origin, NaN where no rate is scored), `previous` (that origin's row),
    `minutes_observed`, `person`, `origin_s`, `is_real` (not from an altered copy) and `weight`.

    A large table lies on disk, and indexing loads all of the view's rows: go through `draw`, `at_most` or `chunks`.
    """

    table: dict[str, Column]
    rows: Tensor

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Tensor:
        return self.table[name].index_select(0, self.rows)

    def where(self, selection: Tensor | slice) -> "Samples":
        return Samples(self.table, self.rows[selection])

    def previous(self) -> "Samples":
        return Samples(self.table, self["previous"])

    def with_previous(self) -> "Samples":
        """These rows, then their previous origins."""
        return Samples(self.table, torch.cat([self.rows, self["previous"]]))

    def with_column(self, name: str, compute: Callable[["Samples"], Tensor]) -> "Samples":
        """With one more column, which is filled for these rows and their previous origins."""
        is_needed = torch.zeros(len(self.table["truth"]), dtype=torch.bool)
        is_needed[self.rows] = is_needed[self["previous"]] = True
        column = zeros_column(len(is_needed), compute(self.where(slice(1))))
        for chunk in Samples(self.table, is_needed.nonzero()[:, 0]).chunks():
            column[chunk.rows] = compute(chunk)
        return Samples(self.table | {name: column}, self.rows)

    def truth(self, horizons_minutes: Sequence[int]) -> Tensor:
        return self["truth"][:, [TRAJECTORY_MINUTES.index(minutes) for minutes in horizons_minutes]]

    def truth_counts(self, horizons_minutes: Sequence[int]) -> Tensor:
        """How many rows have a truth at each horizon."""
        counts = ((~chunk.truth(horizons_minutes).isnan()).sum(0) for chunk in self.chunks())
        return sum(counts, torch.zeros(len(horizons_minutes), dtype=torch.int64))

    def true_rate(self, horizons_minutes: Sequence[int]) -> Tensor:
        """In mg/dL/min."""
        return (self.truth(horizons_minutes) - self.previous().truth(horizons_minutes)) / self["rate_minutes"]

    def draw(self, count: int) -> "Samples":
        """Rows at random by their weight, with replacement."""
        wanted = torch.rand(count, dtype=torch.float64) * self._cumulative_weight[-1]
        return self.where(torch.searchsorted(self._cumulative_weight, wanted))

    def at_most(self, count: int) -> "Samples":
        """Rows at random by their weight, without repeats."""
        if len(self) <= count:
            return self
        # The draw of `torch.multinomial`, which refuses more than 2**24 rows.
        luck = self["weight"].div_(torch.empty(len(self)).exponential_())
        return self.where(luck.topk(count).indices.sort().values)

    def chunks(self, size: int = _ROWS_AT_ONCE) -> Iterator["Samples"]:
        return (self.where(slice(start, start + size)) for start in range(0, len(self), size))

    @cached_property
    def _cumulative_weight(self) -> Tensor:
        return self["weight"].double().cumsum_(0)


def build_samples(
    histories: Sequence[History], input_names: Collection[str], settings: Settings, *, augment: bool = True
) -> Samples:
    """Every origin that has some truth. `person` is the place in `histories`."""
    table = join_parts(_parts(histories, input_names, settings, augment=augment))
    whole = Samples(table, torch.arange(len(table["weight"])))
    return Samples(table, whole["weight"].nonzero()[:, 0])


def _parts(
    histories: Sequence[History], input_names: Collection[str], settings: Settings, *, augment: bool
) -> Iterator[dict[str, Tensor]]:
    random = np.random.default_rng(settings.seed)
    row_count = 0
    for person, history in enumerate(tqdm(histories, "samples", unit="person", leave=False, disable=None)):
        times_s, _ = history.sensor_series()
        summary_of = cache(partial(summary_until, history))
        for index, version in enumerate(
            [Version(history, history), *(altered_versions(history, random) if augment else ())]
        ):
            first_row = row_count
            for part in _version_parts(version, summary_of, input_names, settings.grid):
                # By the root of their readings: a long history counts for more, but does not drown the others.
                part["weight"] *= version.weight / np.sqrt(len(times_s))
                part["person"] = np.full(len(part["truth"]), person)
                part["is_real"] = np.full(len(part["truth"]), index == 0)
                part["previous"] += first_row
                row_count += len(part["truth"])
                yield {name: torch.from_numpy(column) for name, column in part.items()}


def _version_parts(
    version: Version, summary_of: Callable[[int], NDArray], input_names: Collection[str], grid: GridSpec
) -> Iterator[dict[str, NDArray]]:
    """In blocks, since cutting windows takes several times the memory of the result."""
    timeline, clock, true_series = Timeline([version.seen]), version.seen.clock, version.truth.sensor_series()
    wanted = np.arange(1, len(timeline.reading_keys))
    wanted = wanted if version.is_origin is None else wanted[version.is_origin]
    all_origins = np.union1d(wanted, timeline.previous(wanted))
    is_wanted = np.isin(all_origins, wanted)
    for start in range(0, len(all_origins), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        origins = all_origins[block]
        origin_s, earlier = timeline.reading_keys[origins], timeline.previous(origins)
        summaries = np.array([summary_of(summary_end_s(time_s, clock)) for time_s in origin_s.tolist()])
        inputs = Inputs(
            timeline, [clock], np.zeros_like(origins), origins, origin_s, summaries[:, PROFILE], grid, summaries
        )
        truth = truth_at(*true_series, origin_s[:, None] + 60 * np.array(TRAJECTORY_MINUTES))
        # An input that is a view would keep all of the summaries in memory.
        yield {name: np.ascontiguousarray(inputs[name]) for name in input_names} | {
            "truth": truth.astype(np.float32),
            "rate_minutes": _rate_minutes(origin_s - timeline.reading_keys[earlier]),
            "previous": np.searchsorted(all_origins, earlier),
            "minutes_observed": inputs.minutes_observed(),
            "origin_s": origin_s,
            "weight": (is_wanted[block] & ~np.isnan(truth).all(axis=1)).astype(np.float32),
        }


def _rate_minutes(span_s: Keys) -> NDArray[np.float32]:
    return np.where((span_s > 0) & (span_s <= MAX_RATE_SPAN_S), span_s / 60, np.nan).astype(np.float32)[:, None]
