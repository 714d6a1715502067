"""A paper's claim as comparisons between models, each judged by its paired interval over people."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from glucose.metrics.intervals import Interval, Shares, interval

Verdict = Literal["held", "failed", "open"]
ByModel = Mapping[str, Mapping[str, float]]


class Below(NamedTuple):
    """In this figure, each of the `lower` models lies below each of the `higher` ones."""

    figure: str
    lower: Sequence[str]
    higher: Sequence[str]


class Comparison(NamedTuple):
    figure: str
    lower: str
    higher: str
    margin: Interval
    """`higher` less `lower`, which the claim needs above 0."""

    @property
    def verdict(self) -> Verdict:
        return "held" if self.margin.low > 0 else "failed" if self.margin.high < 0 else "open"


def compare(claim: Sequence[Below], people: Sequence[ByModel]) -> list[Comparison]:
    """Each pair is compared on the people who have the figure for both."""

    def shares(model: str, figure: str) -> Shares:
        return Shares.averaged([person[model][figure] for person in people])

    return [
        Comparison(figure, lower, higher, interval(shares(higher, figure).minus(shares(lower, figure))))
        for figure, lower, higher in _pairs(claim)
    ]


def deciding(comparisons: Sequence[Comparison]) -> Comparison:
    """The one that speaks most against the claim, whose verdict is the claim's: it needs every comparison to hold."""
    ranks = {"failed": 0, "open": 1, "held": 2}
    return min(comparisons, key=lambda one: (ranks[one.verdict], one.margin.estimate))


def holds(claim: Sequence[Below], results: ByModel) -> bool | None:
    """On bare figures, such as a published table. None if one is missing."""
    margins = [results[higher][figure] - results[lower][figure] for figure, lower, higher in _pairs(claim)]
    return None if any(map(math.isnan, margins)) else bool(min(margins) > 0)


def _pairs(claim: Sequence[Below]) -> Iterator[tuple[str, str, str]]:
    return ((part.figure, lower, higher) for part in claim for lower in part.lower for higher in part.higher)
