"""Scores, laid out as tables."""

from collections.abc import Iterator, Mapping, Sequence

from models.scoring import TRIVIAL, EarlyWarningScores, HorizonScores, WarningScores
from models.scoring.figures import AlarmScores
from training.reports.comparison_tables import comparison_tables
from training.reports.evaluation import Report
from training.reports.research_scores import ProfileScores, ResearchHorizonScores, ResearchScores
from training.reports.table import NO_FIGURE, Table, figure

_Line = tuple[str, str]

# Pooled figures forgive missing every low, so the regions always stand beside them.
MAIN_HEADINGS = ("RMSE, mg/dL", "AP %", "EP %", "EP % in hypo", "EP % in eu", "EP % in hyper")


def summary_tables(report: Report) -> Iterator[Table]:
    """The first method in full, and last, where a terminal leaves it in view, every method side by side."""
    method, own = next(iter(report.methods.items()))
    yield detail_table(method, own.overall, *(report.methods[name].overall for name in TRIVIAL))
    yield from alarm_tables(own.overall)
    if len(own.people) > 1:
        yield people_table(report, method)
    yield from comparison_tables(report)
    yield methods_table(report)


def comparison_table(title: str, first_column: str, rows: Mapping[str, Sequence[HorizonScores]]) -> Table:
    """The figures that matter most, each at every horizon given."""
    minutes = " / ".join(str(at.horizon_minutes) for at in next(iter(rows.values())))
    return Table(
        f"{title}, at {minutes} minutes",
        [first_column, *MAIN_HEADINGS],
        [[name, *main_cells(horizons)] for name, horizons in rows.items()],
    )


def main_cells(horizons: Sequence[HorizonScores]) -> list[str]:
    pooled = [at_horizons(horizons, field) for field in ("rmse", "ap_percent", "ep_percent")]
    return pooled + [" / ".join(figure(at.regions[name].ep_percent) for at in horizons) for name in horizons[0].regions]


def at_horizons(horizons: Sequence[HorizonScores], field: str, decimals: int = 1) -> str:
    return " / ".join(figure(getattr(at, field), decimals) for at in horizons)


def methods_table(report: Report) -> Table:
    return comparison_table("Overall", "method", {name: own.overall.horizons for name, own in report.methods.items()})


def people_table(report: Report, method: str) -> Table:
    rows = {}
    for person, own in report.methods[method].people.items():
        rows[person] = own.horizons
        rows |= {f"{person}, {name}": report.methods[name].people[person].horizons for name in TRIVIAL}
    return comparison_table(f"{method} by person", "person", rows)


def alarm_tables(scores: ResearchScores) -> Iterator[Table]:
    if scores.low_soon and scores.high_soon:
        yield warnings_table(scores.low_soon, scores.high_soon)
    if scores.early_warning:
        yield early_warning_table(scores.early_warning)


def early_warning_table(scores: EarlyWarningScores) -> Table:
    rows = [
        ["low_risk", figure(scores.caught_percent)],
        ["AR2's lowest point", figure(scores.ar2_caught_percent)],
        ["the newest reading", figure(scores.threshold_caught_percent)],
    ]
    title = f"Of {scores.lows} lows, those warned of 15 minutes early, at one false alarm a day"
    return Table(title, ["alarm on", "caught %"], rows)


def warnings_table(low_soon: WarningScores, high_soon: WarningScores) -> Table:
    def row(name: str, events: int, scores: AlarmScores) -> list[str]:
        caught, lead = figure(scores.caught_percent), figure(scores.median_lead_minutes, 0)
        return [name, figure(events, 0), caught, lead, figure(scores.false_alarms_per_day, 2)]

    rows = []
    for code, scores in (("low_soon", low_soon), ("high_soon", high_soon)):
        rows.append(row(f"{code} at a chance of {scores.chance:g}", scores.events, scores))
        rows.append(row("AR2, as many false alarms", scores.events, scores.ar2))
    return Table("Warnings", ["warning", "events", "caught %", "median lead, min", "false alarms a day"], rows)


def detail_table(title: str, scores: ResearchScores, *yardsticks: ResearchScores) -> Table:
    """Every figure, with those of the `TRIVIAL` forecasters in brackets."""
    rows: list[list[str]] = []
    for own, *others in zip(*map(_by_figure, (scores, *yardsticks)), strict=True):
        name, first_cell = own[0]
        cells = [_with_beside(*(cell for _, cell in lines)) for lines in zip(own, *others, strict=True)]
        rows.append([name, *cells] if first_cell else [name])
    header = ["minutes ahead", *(str(at.horizon_minutes) for at in scores.horizons)]
    return Table(f"{title} ({'; '.join(list(TRIVIAL)[: len(yardsticks)])} in brackets)", header, rows)


def _with_beside(cell: str, *beside: str) -> str:
    return f"{cell} ({'; '.join(beside)})" if set(beside) - {NO_FIGURE} else cell


def _by_figure(scores: ResearchScores) -> Iterator[tuple[_Line, ...]]:
    return zip(*map(_lines, scores.horizons), strict=True)


def _lines(at: ResearchHorizonScores) -> Iterator[_Line]:
    """A name and its figure, or a heading and nothing."""
    yield "Forecasts scored", figure(at.count, 0)
    yield "Origins answered, %", figure(at.answered_percent)
    yield "Error", ""
    yield "RMSE, mg/dL", figure(at.rmse)
    yield "dRMSE, mg/dL/min", figure(at.drmse, 2)
    yield "MAE, mg/dL", figure(at.mae)
    yield "MAPE, %", figure(at.mape_percent)
    yield "SSGPE", figure(at.ssgpe, 3)
    yield "R2", figure(at.r2, 3)
    yield "FIT", figure(at.fit, 3)
    yield "MD, mg/dL", figure(at.md)
    yield "Time gain, min", figure(at.time_gain_minutes)
    yield "RMSE at a low's onset", figure(at.low_onset.rmse)
    yield "RMSE at a high's onset", figure(at.high_onset.rmse)
    yield from _cg_ega_lines("kovatchev", at)
    yield from _cg_ega_lines("debois", at.debois)
    for grid, shares in (("Clarke", at.clarke_percent), ("Parkes", at.parkes_percent), ("DTS", at.dts_percent)):
        yield f"{grid} error grid, %", ""
        yield from ((f"Zone {zone}", figure(share)) for zone, share in shares.items())
    yield "Confidence", ""
    yield "80% band covers, %", figure(at.band_coverage_percent)
    for flag, flagged in at.flags.items():
        yield f"Flagged {flag}, %", figure(flagged.share_percent)
        yield f"EP when {flag}, %", figure(flagged.ep_percent)
    yield "AUROC, chance of EP", figure(at.flag_auroc, 3)
    yield "AUROC, low_risk", figure(at.low_auroc, 3)


def _cg_ega_lines(profile: str, scores: HorizonScores | ProfileScores) -> Iterator[_Line]:
    yield f"CG-EGA, profile {profile}, %", ""
    for region, shares in [("overall", scores), *scores.regions.items()]:
        for label in ("ap", "be", "ep"):
            yield f"{label.upper()}, {region}", figure(getattr(shares, f"{label}_percent"))
