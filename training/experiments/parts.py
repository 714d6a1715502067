"""Which origins fit a model, which tune it, and which test it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from glucose.metrics.protocol import TRUTH_TOLERANCE_S
from training.errors import TrainingError
from training.methods.base import Method
from training.samples import Samples
from training.split import MIN_ORIGINS

FITTING, VALIDATION, TEST = range(3)
QUARTERS = 4
# Each quarter is tested three times, with each of the others as the validation.
NESTED_FOLDS = QUARTERS * (QUARTERS - 1)


class Parts(NamedTuple):
    fitting: Samples
    validation: Samples
    test: Samples

    def of_person(self, person: int) -> "Parts":
        return Parts(*(part.where(part["person"] == person) for part in self))


def by_time(samples: Samples, blocks: Sequence[tuple[float, int]], horizon_minutes: int) -> Parts:
    """Cut each person's origins into successive blocks, given as (share, role).

    An origin whose truth lies in a block of another role belongs to neither.
    """
    shares, roles = map(np.array, zip(*blocks, strict=True))
    samples = _scorable(samples, horizon_minutes)
    person, origin_s = samples["person"].numpy(), samples["origin_s"].numpy()
    role = np.full(len(samples), -1)
    for who in np.unique(person):
        times_s = origin_s[person == who]
        edges_s = np.quantile(times_s, shares.cumsum()[:-1])
        start, end = (
            roles[np.searchsorted(edges_s, times_s + ahead_s, "right")]
            for ahead_s in (0, 60 * horizon_minutes + TRUTH_TOLERANCE_S)
        )
        role[person == who] = np.where(start == end, start, -1)
    return _parts(samples, role, set(roles))


def by_person(samples: Samples, roles: Sequence[int], horizon_minutes: int) -> Parts:
    samples = _scorable(samples, horizon_minutes)
    return _parts(samples, np.array(roles)[samples["person"].numpy()], set(roles))


def cross_validation_fold(samples: Samples, fold: int, place: int, horizon_minutes: int) -> Parts:
    """Two quarters fit, one tunes and one tests. People start at different quarters, by their `place` in the study."""
    tested = (fold + place) % QUARTERS
    roles = {tested: TEST, (tested - 1 - fold // QUARTERS) % QUARTERS: VALIDATION}
    blocks = [(1 / QUARTERS, roles.get(quarter, FITTING)) for quarter in range(QUARTERS)]
    return by_time(samples, blocks, horizon_minutes)


def _scorable(samples: Samples, horizon_minutes: int) -> Samples:
    has_truth = ~samples.truth([horizon_minutes])[:, 0].isnan()
    return samples.where(has_truth & (samples["minutes_observed"] >= Method.min_history_minutes))


def _parts(samples: Samples, role: np.ndarray, needed: set[int]) -> Parts:
    parts = Parts(*(samples.where(torch.from_numpy(role == index)) for index in (FITTING, VALIDATION, TEST)))
    for index in needed:
        if len(parts[index]) < MIN_ORIGINS:
            raise TrainingError(f"too little data: the {Parts._fields[index]} part has {len(parts[index])} origins")
    return parts
