"""Reliability diagrams: do things happen as often as their stated chance?"""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from glucose.levels import LOW_MG_DL
from glucose.metrics.chances import ReliabilityBin
from training.reports.evaluation import MethodReport
from training.reports.pictures import BLUE, GREEN, GREY, ORANGE, RED, label_axes, new_figure

# The share among fewer cases is mostly noise.
MIN_CASES = 50

_STYLES = ((BLUE, "o"), (GREEN, "s"), (ORANGE, "^"), (RED, "D"))


def reliability_diagrams(report: MethodReport) -> Figure:
    figure = new_figure(9.4, 5)
    left, right = figure.subplots(1, 2)
    _draw(left, report.ep_reliability, "Chance of an erroneous forecast (EP)")
    _draw(right, report.low_reliability, f"Chance of a reading under {LOW_MG_DL} (low_risk)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def _draw(axes: Axes, bins_by_horizon: Mapping[int, list[ReliabilityBin]], title: str) -> None:
    for (minutes, bins), (colour, marker) in zip(bins_by_horizon.items(), _STYLES, strict=True):
        shown = [each for each in bins if each.cases >= MIN_CASES]
        stated, happened = [each.mean_chance for each in shown], [each.share_happened for each in shown]
        axes.plot(stated, happened, color=colour, marker=marker, ms=4, lw=1.3, label=f"{minutes} minutes")
    axes.plot((0, 1), (0, 1), "--", color=GREY, lw=1, zorder=1, label="perfectly calibrated")
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    axes.grid(color="#e4e7eb", lw=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    label_axes(axes, title, f"Stated chance (bins of at least {MIN_CASES} forecasts)", "Share in which it happened")
