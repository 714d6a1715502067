"""Our figures beside a paper's, and whether its claims hold for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from models.scoring.summary import across_people
from training.reports.table import Table, figure

Figures = dict[str, float]
Results = dict[str, Figures]
"""By model."""
Findings = dict[str, dict[str, Results]]
"""By the data that were used, and then by person."""


class Below(NamedTuple):
    """In this figure, each of the `lower` models lies below each of the `higher` ones."""

    figure: str
    lower: Sequence[str]
    higher: Sequence[str]


@dataclass(frozen=True)
class Paper:
    title: str
    columns: Mapping[str, str]
    """From a figure's name to its heading."""
    published: Mapping[str, Sequence[float | None]]
    """For each model, the figures that the paper gives, in the order of the columns."""
    claims: Mapping[str, Sequence[Below]]
    highest_of: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Figures that are the highest of some others. They are taken after the mean of people, as from a paper's table."""

    def published_results(self) -> Results:
        results = {
            model: {name: given for name, given in zip(self.columns, row, strict=False) if given is not None}
            for model, row in self.published.items()
        }
        return self._with_highest(results)

    def tables(self, findings: Findings) -> list[Table]:
        verdicts = [
            [text, *(self._verdict(claim, list(people.values())) for people in findings.values())]
            for text, claim in self.claims.items()
        ]
        return [
            *(self._beside_published(data, list(people.values())) for data, people in findings.items()),
            Table(f"{self.title}: claims", ["claim", *findings], verdicts),
        ]

    def _beside_published(self, data: str, people: Sequence[Results]) -> Table:
        published = self.published_results()

        def cell(model: str, name: str, ours: float) -> str:
            theirs = published.get(model, {}).get(name)
            return figure(ours, 2) + ("" if theirs is None else f" ({theirs:g})")

        rows = [
            [model, *(cell(model, name, figures[name]) for name in self.columns)]
            for model, figures in self._with_highest(mean_results(people)).items()
        ]
        title = f"{self.title}: {data}, mean of {len(people)} (published in brackets)"
        return Table(title, ["model", *self.columns.values()], rows)

    def _verdict(self, claim: Sequence[Below], people: Sequence[Results]) -> str:
        overall, *by_person = (holds(claim, self._with_highest(each)) for each in (mean_results(people), *people))
        if overall is None:
            return "too little data"
        judged = [verdict for verdict in by_person if verdict is not None]
        return f"{'held' if overall else 'failed'} (true for {sum(judged)} of {len(judged)})"

    def _with_highest(self, results: Results) -> Results:
        def highest(figures: Figures) -> Figures:
            return {name: np.fmax.reduce([figures[one] for one in names]) for name, names in self.highest_of.items()}

        return {model: figures | highest(figures) for model, figures in results.items()}


def mean_results(results: Sequence[Results]) -> Results:
    return {
        model: {name: across_people(each[model][name] for each in results) for name in figures}
        for model, figures in results[0].items()
    }


def holds(claim: Sequence[Below], results: Results) -> bool | None:
    """None if a figure is missing, as for a region of glucose that nobody reached."""
    margins = [
        results[higher][part.figure] - results[lower][part.figure]
        for part in claim
        for lower in part.lower
        for higher in part.higher
    ]
    return None if any(map(math.isnan, margins)) else bool(min(margins) > 0)
