"""How good a stated chance is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Narrow where most chances of a rare event lie.
RELIABILITY_EDGES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


class Cases(NamedTuple):
    chance: NDArray[np.float64]
    happened: NDArray[np.bool_]


class ReliabilityBin(NamedTuple):
    cases: int
    mean_chance: float
    share_happened: float


def auroc(cases: Cases) -> float:
    """How often a case that happened had a higher chance than one that did not, a tie counting half.

    NaN unless there are cases of both kinds, all with a chance.
    """
    positives = int(cases.happened.sum())
    negatives = len(cases.happened) - positives
    if not positives or not negatives or np.isnan(cases.chance).any():
        return np.nan
    _, level, counts = np.unique(cases.chance, return_inverse=True, return_counts=True)
    mid_ranks = np.cumsum(counts) - (counts - 1) / 2
    return float((mid_ranks[level[cases.happened]].sum() - positives * (positives + 1) / 2) / (positives * negatives))


def reliability(cases: Cases) -> list[ReliabilityBin]:
    """Stated against observed, for each bin of chances that holds a case."""
    stated = ~np.isnan(cases.chance)
    chance, happened = cases.chance[stated], cases.happened[stated]
    bins = np.digitize(chance, RELIABILITY_EDGES)
    members = (bins == index for index in np.unique(bins))
    return [ReliabilityBin(int(m.sum()), float(chance[m].mean()), float(happened[m].mean())) for m in members]
