"""95% confidence intervals by resampling people, since one person's forecasts are far from independent."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MIN_PEOPLE = 5
_RESAMPLES = 4000
_NORMAL = NormalDist()


class Shares(NamedTuple):
    """Each person's part in a figure, which is the sum of all totals over the sum of all weights."""

    totals: NDArray[np.float64]
    weights: NDArray[np.float64]

    @classmethod
    def averaged(cls, figures: list[float]) -> "Shares":
        """Everyone who has the figure weighs the same."""
        return cls(np.nan_to_num(figures), np.isfinite(figures).astype(np.float64))

    def minus(self, other: "Shares") -> "Shares":
        """The paired difference. Both must have been measured on the same points, and so have the same weights."""
        is_paired = self.weights == other.weights
        return Shares((self.totals - other.totals) * is_paired, self.weights * is_paired)


class Interval(NamedTuple):
    estimate: float
    low: float
    """NaN for fewer than `MIN_PEOPLE`."""
    high: float
    people: int


def interval(shares: Shares) -> Interval:
    """The same shares always give the same interval."""
    totals, weights = (column[shares.weights > 0] for column in shares)
    people = len(weights)
    estimate = float(totals.sum() / weights.sum()) if people else np.nan
    if people < MIN_PEOPLE:
        return Interval(estimate, np.nan, np.nan, people)
    drawn = np.random.default_rng(0).integers(people, size=(_RESAMPLES, people))
    tail = _tail(people)
    low, high = np.quantile(totals[drawn].sum(axis=1) / weights[drawn].sum(axis=1), (tail, 1 - tail))
    return Interval(estimate, float(low), float(high), people)


def _tail(people: int) -> float:
    """Plain percentiles are too narrow for few people. These are expanded, as in Hesterberg, Am Stat 69(4), 2015."""
    z, freedom = _NORMAL.inv_cdf(0.975), people - 1
    # Student's quantile, by Abramowitz and Stegun 26.7.5.
    terms = (z, (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    t = sum(term / freedom**power for power, term in enumerate(terms))
    return _NORMAL.cdf(-t * (people / freedom) ** 0.5)
