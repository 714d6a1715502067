"""Origins with their inputs and what then happened, as tensors."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from tqdm import tqdm

from glucose.grid import GridSpec, Timeline
from glucose.history import History
from glucose.metrics.protocol import MAX_RATE_SPAN_S, truth_at
from glucose.summary import PROFILE, summary_end_s, summary_until
from models.horizons import TRAJECTORY_MINUTES
from models.inputs import Inputs
from training.augment import Version, altered_versions
from training.settings import Settings


@dataclass(frozen=True)
class Samples:
    """A view of some rows of one table. Indexing by a name gives that column, so it serves as a method's inputs.

    Besides the inputs of `models.inputs`, the columns are `truth` (mg/dL every 5 minutes, NaN where no real reading
    fell), `rate_minutes` (since the previous origin, NaN where no rate is scored), `previous` (that origin's row),
    `minutes_observed`, `person`, `origin_s`, `is_real` (not from an altered copy) and `weight`.
    """

    table: dict[str, Tensor]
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
        column = torch.zeros(len(self.table["truth"]), compute(self.where(slice(1))).shape[1])
        for chunk in Samples(self.table, self.with_previous().rows.unique()).chunks():
            column[chunk.rows] = compute(chunk)
        return Samples(self.table | {name: column}, self.rows)

    def truth(self, horizons_minutes: Sequence[int]) -> Tensor:
        return self["truth"][:, [TRAJECTORY_MINUTES.index(minutes) for minutes in horizons_minutes]]

    def true_rate(self, horizons_minutes: Sequence[int]) -> Tensor:
        """In mg/dL/min."""
        return (self.truth(horizons_minutes) - self.previous().truth(horizons_minutes)) / self["rate_minutes"]

    def draw(self, count: int) -> "Samples":
        """Rows at random by their weight, with replacement."""
        wanted = torch.rand(count, dtype=torch.float64) * self._cumulative_weight[-1]
        return self.where(torch.searchsorted(self._cumulative_weight, wanted))

    def at_most(self, count: int) -> "Samples":
        """Rows at random by their weight, without repeats."""
        return self if len(self) <= count else self.where(torch.multinomial(self["weight"], count).sort().values)

    def chunks(self, size: int = 4096) -> Iterator["Samples"]:
        return (self.where(slice(start, start + size)) for start in range(0, len(self), size))

    @cached_property
    def _cumulative_weight(self) -> Tensor:
        return self["weight"].double().cumsum(0)


def build_samples(
    histories: Sequence[History], input_names: Collection[str], settings: Settings, *, augment: bool = True
) -> Samples:
    """Every origin that has some truth. `person` is the place in `histories`."""
    random = np.random.default_rng(settings.seed)
    parts: list[dict[str, NDArray]] = []
    row_count = 0
    for person, history in enumerate(tqdm(histories, "samples", unit="person", leave=False, disable=None)):
        times_s, _ = history.sensor_series()
        summary_of = cache(partial(summary_until, history))
        for index, version in enumerate(
            [Version(history, history), *(altered_versions(history, random) if augment else ())]
        ):
            part = _columns(version, summary_of, input_names, settings.grid)
            # By the root of their readings: a long history counts for more, but does not drown the others.
            part["weight"] *= version.weight / np.sqrt(len(times_s))
            part["person"] = np.full(len(part["truth"]), person)
            part["is_real"] = np.full(len(part["truth"]), index == 0)
            part["previous"] += row_count
            row_count += len(part["truth"])
            parts.append(part)
    table = {name: torch.from_numpy(np.concatenate([part.pop(name) for part in parts])) for name in list(parts[0])}
    return Samples(table, table["weight"].nonzero()[:, 0])


def _columns(
    version: Version, summary_of: Callable[[int], NDArray], input_names: Collection[str], grid: GridSpec
) -> dict[str, NDArray]:
    timeline = Timeline([version.seen])
    wanted = np.arange(1, len(timeline.reading_keys))
    wanted = wanted if version.is_origin is None else wanted[version.is_origin]
    origins = np.union1d(wanted, timeline.previous(wanted))
    origin_s, earlier = timeline.reading_keys[origins], timeline.previous(origins)
    clock = version.seen.clock
    summaries = np.array([summary_of(summary_end_s(time_s, clock)) for time_s in origin_s.tolist()])
    inputs = Inputs(
        timeline, [clock], np.zeros_like(origins), origins, origin_s, summaries[:, PROFILE], grid, summaries
    )
    truth = truth_at(*version.truth.sensor_series(), origin_s[:, None] + 60 * np.array(TRAJECTORY_MINUTES))
    span_s = origin_s - timeline.reading_keys[earlier]
    return {name: inputs[name] for name in input_names} | {
        "truth": truth.astype(np.float32),
        "rate_minutes": np.where((span_s > 0) & (span_s <= MAX_RATE_SPAN_S), span_s / 60, np.nan).astype("f4")[:, None],
        "previous": np.searchsorted(origins, earlier),
        "minutes_observed": inputs.minutes_observed(),
        "origin_s": origin_s,
        "weight": (np.isin(origins, wanted) & ~np.isnan(truth).all(axis=1)).astype(np.float32),
    }
