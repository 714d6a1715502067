"""The evaluation as one HTML file that needs nothing else, and runs no script."""

from base64 import b64encode
from collections.abc import Iterator
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from models.scoring import TRIVIAL
from training.reports.comparison_tables import comparison_tables
from training.reports.day_plot import day_of_forecasts, typical_day
from training.reports.evaluation import Evaluation
from training.reports.grid_plots import MAX_POINTS, error_grids
from training.reports.pictures import png
from training.reports.reliability_plot import reliability_diagrams
from training.reports.score_tables import alarm_tables, detail_table, methods_table, people_table

_NOTES = """<h2>Reading the figures</h2>
<p>AP, BE and EP are the accurate, benign and erroneous shares of the continuous glucose error-grid analysis (CG-EGA),
in the profile <code>kovatchev</code> unless stated. A dash stands where there is too little to score.</p>
<p>Errors, overall CG-EGA shares, time gain and band coverage are averaged over people. Errors at onsets, and all other
figures, pool every forecast.</p>
<p>SSGPE, R2, FIT and MD follow the formulas of Gómez's thesis, not its tables, which give SSGPE without its root,
R2 and FIT in percent, and an MD that the formula cannot give. MD measures spread, not accuracy.</p>
<p>A difference is <i>better</i> or <i>worse</i> only where its interval leaves out 0. Each interval stands alone, so
among many, one in twenty may do that by chance. The DTS grid's figures come from transcriptions of its paper.</p>
<p>Glucast is no medical device, and these scores are no clinical validation.</p>"""


def render_page(evaluation: Evaluation) -> str:
    report, people = evaluation.report, len(evaluation.histories)
    problems = "".join(f"<li><b>{escape(w.person)}</b>: {escape(w.detail)}.</li>" for w in report.warnings)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Glucast evaluation of {report.bundle_id}</title>",
        f"<style>{files('training.reports').joinpath('report.css').read_text('utf-8')}</style></head><body>",
        "<h1>Glucast evaluation</h1>",
        f"<p>Bundle <code>{report.bundle_id}</code> on {people} {'person' if people == 1 else 'people'}.</p>",
        f'<ul class="warnings">{problems}</ul>' if problems else "",
        methods_table(report).as_html(),
        *(table.as_html() for table in comparison_tables(report)),
        *(part for method in evaluation.replays for part in _method_section(evaluation, method)),
        _NOTES,
        "</body></html>",
    ]
    return "\n".join(parts)


def _method_section(evaluation: Evaluation, method: str) -> Iterator[str]:
    own, *yardsticks = (evaluation.report.methods[name] for name in (method, *TRIVIAL))
    yield f"<h2>{escape(method)}</h2>"
    scored_minutes = [at.horizon_minutes for at in own.overall.horizons if at.count]
    if not scored_minutes:
        yield "<p>This method gave no forecast to score.</p>"
        return
    yield from _day(evaluation, method, scored_minutes[0])
    for minutes in sorted({scored_minutes[0], scored_minutes[-1]}):
        yield _picture(
            f"Error grids at {minutes} minutes",
            f"At most {MAX_POINTS:,} forecasts, drawn at random. The CG-EGA label comes from P-EGA and R-EGA together.",
            error_grids(evaluation.replays[method], minutes),
        )
    if any(own.ep_reliability.values()) or any(own.low_reliability.values()):
        yield _picture("Reliability", "Above the diagonal, the method understates a risk.", reliability_diagrams(own))
    yield from (table.as_html() for table in alarm_tables(own.overall))
    yield detail_table("Every figure", own.overall, *(each.overall for each in yardsticks)).as_html()
    if len(own.people) > 1:
        yield people_table(evaluation.report, method).as_html()
        for person, scores in own.people.items():
            table = detail_table(person, scores, *(each.people[person] for each in yardsticks)).as_html()
            yield f"<details><summary>Every figure for {escape(person)}</summary>{table}</details>"


def _day(evaluation: Evaluation, method: str, minutes: int) -> Iterator[str]:
    """Of the person with the most forecasts."""
    counts = [len(own.points(minutes).rows) for own in evaluation.replays[method]]
    place = counts.index(max(counts))
    (person, history), replay = list(evaluation.histories.items())[place], evaluation.replays[method][place]
    day = typical_day(replay, history.clock, minutes)
    caption = f"{person} on {day.date}, the day with their median error. Each forecast stands at the time it was for."
    yield _picture("A day's forecasts", caption, day_of_forecasts(replay, day))


def _picture(title: str, caption: str, figure: Figure) -> str:
    source = f"data:image/png;base64,{b64encode(png(figure)).decode()}"
    return f'<h3>{escape(title)}</h3><p>{escape(caption)}</p><img alt="{escape(title)}" src="{source}">'
