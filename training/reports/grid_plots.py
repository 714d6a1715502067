"""Forecasts on the error grids. The zones are drawn by the functions that score, so the two cannot differ."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from glucose.metrics.cg_ega import Label, point_zones, rate_zones
from glucose.metrics.point_grids import clarke_zones, dts_zones, parkes_zones
from models.scoring import Replay
from models.scoring.replays import RatedPoints
from training.reports.pictures import BLUE, GREY, INK, ORANGE, RED, label_axes, new_figure

MAX_POINTS = 3000

_MARKS = {
    Label.AP: ("accurate (AP)", BLUE, "o"),
    Label.BE: ("benign error (BE)", ORANGE, "s"),
    Label.EP: ("erroneous (EP)", RED, "X"),
}
_HALO = withStroke(linewidth=3, foreground="white")
_RATE_ZONE_NAMES = ("A", "B", "uC", "lC", "uD", "lD", "uE", "lE")


class _Grid(NamedTuple):
    title: str
    zones: Callable[[NDArray, NDArray], NDArray]
    name_places: Sequence[tuple[float, float]]
    of_rates: bool = False
    in_cg_ega: bool = True


_CLARKE_PLACES = ((22, 25), (292, 378), (375, 245), (130, 370), (165, 15), (25, 130), (375, 125), (25, 370), (375, 25))
_PARKES_PLACES = ((20, 20), (215, 385), (385, 245), (140, 385), (385, 135), (72, 385), (385, 35), (18, 385))
_DTS_PLACES = ((22, 25), (270, 385), (385, 250), (185, 385), (385, 160), (130, 385), (385, 103), (50, 385), (385, 35))
_RATE_PLACES = ((4.4, 4.4), (1.5, 4.4), (4.4, 1.6), (0, 4.4), (0, -4.4), (-4.4, 0), (4.4, 0), (-4.4, 4.4), (4.4, -4.4))
_GRIDS = (
    _Grid("P-EGA (zones for level glucose)", lambda x, y: point_zones(x, y, 0), _CLARKE_PLACES),
    _Grid("R-EGA", rate_zones, _RATE_PLACES, of_rates=True),
    _Grid("Clarke", clarke_zones, _CLARKE_PLACES, in_cg_ega=False),
    _Grid("Parkes, type 1", parkes_zones, _PARKES_PLACES, in_cg_ega=False),
    _Grid("DTS", dts_zones, _DTS_PLACES, in_cg_ega=False),
)


def error_grids(replays: Sequence[Replay], horizon_minutes: int) -> Figure:
    columns = [np.concatenate(parts) for parts in zip(*(r.rated_points(horizon_minutes) for r in replays), strict=True)]
    shown = np.random.default_rng(0).permutation(len(columns[0]))[:MAX_POINTS]
    points = RatedPoints(*(column[shown] for column in columns))
    figure = new_figure(11, 9.4)
    panels = figure.subplot_mosaic("PPPRRR;CCKKDD", height_ratios=(3, 2))
    for axes, grid in zip(panels.values(), _GRIDS, strict=True):
        _draw_zones(axes, grid)
        x, y = (points.truth_rate, points.value_rate) if grid.of_rates else (points.truth, points.value)
        # Points beyond the chart sit on its edge, so that the worst are not hidden.
        x, y = np.clip((x, y), *axes.get_xlim())
        if grid.in_cg_ega:
            _draw_labelled(axes, x, y, points.labels())
        else:
            axes.scatter(x, y, 9, INK, alpha=0.25, linewidths=0, clip_on=False)
    keys = [Line2D([], [], color=colour, marker=mark, ls="", label=name) for name, colour, mark in _MARKS.values()]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def _draw_labelled(axes: Axes, x: NDArray, y: NDArray, labels: NDArray) -> None:
    for label, (_, colour, marker) in _MARKS.items():
        chosen = labels == label
        size, opacity = (16, 0.9) if label is Label.EP else (9, 0.4 if label is Label.AP else 0.7)
        axes.scatter(x[chosen], y[chosen], size, colour, marker=marker, alpha=opacity, linewidths=0, clip_on=False)


def _draw_zones(axes: Axes, grid: _Grid) -> None:
    low, high, what = (-5, 5, "rate, mg/dL/min") if grid.of_rates else (0, 410, "glucose, mg/dL")
    steps = np.linspace(low, high, 600)
    zones = grid.zones(steps[None, :], steps[:, None])
    axes.contourf(steps, steps, zones == 0, [0.5, 1.5], colors=["#eef4f8"])
    for zone in np.unique(zones):
        axes.contour(steps, steps, zones == zone, [0.5], colors=[GREY], linewidths=0.6)
    for x, y in grid.name_places:
        zone = int(grid.zones(np.array(x), np.array(y)))
        name = _RATE_ZONE_NAMES[zone] if grid.of_rates else "ABCDE"[zone]
        axes.text(x, y, name, ha="center", va="center", fontsize=11, color=INK, path_effects=[_HALO])
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    label_axes(axes, grid.title, f"Real {what}", f"Forecast {what}")
