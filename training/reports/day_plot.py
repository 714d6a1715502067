"""A day's forecasts over the truth."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from glucose.clock import DAY_S, Clock, to_datetime
from glucose.levels import LOW_MG_DL
from glucose.metrics.cg_ega import HYPER_MG_DL
from glucose.metrics.errors import rmse
from glucose.metrics.protocol import MAX_GAP_S
from models.doubts import Flag
from models.horizons import HORIZONS_MINUTES
from models.scoring import Replay
from training.reports.pictures import BLUE, GREEN, INK, RED, label_axes, new_figure

_SHOWN_MINUTES = (30, 60, 120)


class Day(NamedTuple):
    date: str
    start_s: int


def typical_day(replay: Replay, clock: Clock, horizon_minutes: int = _SHOWN_MINUTES[0]) -> Day:
    """Of the person's fuller days, the one with the median error: neither flattering nor unlucky."""
    points = replay.points(horizon_minutes)
    times_s = replay.outcomes.times_s[points.rows]
    offsets_s = np.array([clock.offset_s(time_s) for time_s in times_s.tolist()])
    day_of = (times_s + offsets_s) // DAY_S
    days, counts = np.unique(day_of, return_counts=True)
    fuller = days[counts >= 0.9 * np.quantile(counts, 0.75)].tolist()
    fuller.sort(key=lambda day: rmse(points.truth[day_of == day], points.value[day_of == day]))
    day = fuller[len(fuller) // 2]
    return Day(to_datetime(day * DAY_S).date().isoformat(), day * DAY_S - int(offsets_s[day_of == day][0]))


def day_of_forecasts(replay: Replay, day: Day) -> Figure:
    figure = new_figure(9.4, 7.6)
    panels = figure.subplots(len(_SHOWN_MINUTES), sharex=True, sharey=True)
    for axes, minutes in zip(panels, _SHOWN_MINUTES, strict=True):
        _draw(axes, replay, day, minutes)
    panels[-1].set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    panels[-1].set(xlim=(0, 24))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False, fontsize=9
    )
    return figure


def _draw(axes: Axes, replay: Replay, day: Day, minutes: int) -> None:
    column = HORIZONS_MINUTES.index(minutes)
    reading_hours = (replay.outcomes.times_s - day.start_s) / 3600
    due_hours = reading_hours + minutes / 60
    rows = replay.answered & (due_hours >= 0) & (due_hours <= 24)
    value, lower, upper = (table[rows, column] for table in (replay.value, replay.lower, replay.upper))
    axes.hlines((LOW_MG_DL, HYPER_MG_DL), 0, 24, GREEN, "dashed", lw=0.9, label=f"{LOW_MG_DL} and {HYPER_MG_DL} mg/dL")
    hours, line, bottom, top = _broken_at_gaps(due_hours[rows], value, lower, upper)
    axes.fill_between(hours, bottom, top, color=BLUE, alpha=0.18, lw=0, label="80% band")
    axes.plot(hours, line, color=BLUE, lw=1.4, label="forecast")
    doubted = replay.flag[rows, column] == Flag.LOW
    axes.plot(due_hours[rows][doubted], value[doubted], "x", color=RED, ms=3.5, mew=0.9, label="flagged low confidence")
    today = (reading_hours >= 0) & (reading_hours <= 24)
    axes.plot(reading_hours[today], replay.outcomes.mg_dl[today], ".", color=INK, ms=3, label="readings")
    label_axes(axes, f"Forecast {minutes} minutes earlier", "", "mg/dL")


def _broken_at_gaps(hours: NDArray, *series: NDArray) -> list[NDArray]:
    gaps = np.flatnonzero(np.diff(hours) > MAX_GAP_S / 3600) + 1
    return [np.insert(column, gaps, np.nan) for column in (hours, *series)]
