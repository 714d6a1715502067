"""Our figures beside a paper's, and whether its claims hold for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from glucose.metrics.intervals import MIN_PEOPLE
from models.scoring.summary import across_people
from training.experiments.claims import Below, Comparison, compare, deciding
from training.reports.table import Table, figure

Figures = dict[str, float]
Results = dict[str, Figures]
"""By model."""
Findings = dict[str, dict[str, Results]]
"""By the data that were used, and then by person."""


@dataclass(frozen=True)
class Paper:
    title: str
    columns: Mapping[str, str]
    """From a figure's name to its heading."""
    published: Mapping[str, Sequence[float | None]]
    """For each model, the figures that the paper gives, in the order of the columns."""
    claims: Mapping[str, Sequence[Below]]
    highest_of: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Figures that are the highest of some others. Which one is chosen by the mean of people, as in a paper's table."""

    def published_results(self) -> Results:
        results = {
            model: {name: given for name, given in zip(self.columns, row, strict=False) if given is not None}
            for model, row in self.published.items()
        }
        return self._with_highest([results])[0]

    def tables(self, findings: Findings) -> list[Table]:
        """For each kind of data its figures, then every comparison, then the verdicts."""
        by_data = {data: self._with_highest(list(people.values())) for data, people in findings.items()}
        details, verdicts = [], []
        for data, people in by_data.items():
            verdicts.append([data])
            for text, claim in self.claims.items():
                comparisons = compare(claim, people)
                details += [[f"{data}: {text}"], *map(self._cells, comparisons)]
                verdicts.append([text, *self._cells(deciding(comparisons))])
        header = ["difference (95% interval)", "people", "verdict"]
        return [
            *(self._beside_published(data, people) for data, people in by_data.items()),
            Table(f"{self.title}: paired differences, which a claim needs above 0", ["comparison", *header], details),
            Table(f"{self.title}: claims", ["claim", "its weakest comparison", *header], verdicts),
        ]

    def _beside_published(self, data: str, people: Sequence[Results]) -> Table:
        published = self.published_results()

        def cell(model: str, name: str, ours: float) -> str:
            theirs = published.get(model, {}).get(name)
            return figure(ours, 2) + ("" if theirs is None else f" ({theirs:g})")

        rows = [
            [model, *(cell(model, name, figures[name]) for name in self.columns)]
            for model, figures in mean_results(people).items()
        ]
        title = f"{self.title}: {data}, mean of {len(people)} (published in brackets)"
        return Table(title, ["model", *self.columns.values()], rows)

    def _cells(self, comparison: Comparison) -> list[str]:
        estimate, low, high, people = comparison.margin
        bounds = f"under {MIN_PEOPLE} people" if math.isnan(low) else f"{figure(low, 2)} to {figure(high, 2)}"
        name = f"{self.columns[comparison.figure]}: [{comparison.higher}] less [{comparison.lower}]"
        return [name, f"{figure(estimate, 2)} ({bounds})", str(people), comparison.verdict]

    def _with_highest(self, people: Sequence[Results]) -> list[Results]:
        means = mean_results(people)

        def highest(model: str, names: Sequence[str]) -> str:
            return max(names, key=lambda name: np.nan_to_num(means[model][name], nan=-np.inf))

        return [
            {
                model: figures | {name: figures[highest(model, names)] for name, names in self.highest_of.items()}
                for model, figures in person.items()
            }
            for person in people
        ]


def mean_results(results: Sequence[Results]) -> Results:
    return {
        model: {name: across_people(each[model][name] for each in results) for name in figures}
        for model, figures in results[0].items()
    }
