"""Unanswered origins, confidence intervals and paired differences, laid out as tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from glucose.metrics.intervals import MIN_PEOPLE
from models.horizons import HORIZONS_MINUTES
from training.reports.comparisons import Difference, Estimate
from training.reports.evaluation import Report
from training.reports.table import NO_FIGURE, Table, figure

_FIGURES = {
    "rmse": "RMSE, mg/dL",
    "ap_percent": "AP %",
    "ep_percent": "EP %",
    "ep_hypo_percent": "EP in hypoglycaemia %",
    "dts_a_percent": "DTS zone A %",
}
_MINUTES = [f"{minutes} min" for minutes in HORIZONS_MINUTES]


def comparison_tables(report: Report) -> Iterator[Table]:
    first, own = next(iter(report.methods.items()))
    if report.on_common_origins:
        yield _unanswered_table(report)
    if len(own.people) >= MIN_PEOPLE:
        rows = [row for name, method in report.methods.items() for row in ([name], *_rows(method.intervals))]
        yield Table("95% intervals, by resampling people", ["figure", *_MINUTES], rows)
    rows = []
    for other in list(report.methods)[1:]:
        pair = [one for one in report.differences if (one.method, one.against) == (first, other)]
        rows += [[f"less {other}"], *_rows(pair)]
    about = "with 95% intervals" if len(own.people) >= MIN_PEOPLE else f"all open with fewer than {MIN_PEOPLE} people"
    yield Table(f"Paired differences of {first}, {about}", ["figure", *_MINUTES], rows)


def _unanswered_table(report: Report) -> Table:
    rows = [
        [name, *(f"{at.unanswered:,} of {at.origins:,}" for at in own.overall.horizons)]
        for name, own in report.methods.items()
    ]
    return Table(
        "Origins left unanswered. Forecasts are scored on those that all answered", ["method", *_MINUTES], rows
    )


def _rows(estimates: Iterable[Estimate]) -> list[list[str]]:
    cells = defaultdict(list)
    for one in estimates:
        cells[one.figure].append(_cell(one))
    return [[name, *cells[key]] for key, name in _FIGURES.items()]


def _cell(one: Estimate) -> str:
    if math.isnan(one.low):
        return figure(one.estimate) if one.people else NO_FIGURE
    verdict = f" {one.verdict:6}" if isinstance(one, Difference) else ""
    return f"{figure(one.estimate)} ({figure(one.low)} to {figure(one.high)}){verdict}"
