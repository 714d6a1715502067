"""Anyone's predictions, scored under the protocol of docs/metrics.md."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from glucast import frames
from glucast.errors import DataWarning
from glucast.histories import HistoryLike, as_history
from models.horizons import HORIZONS_MINUTES
from models.scoring import Replay, persistence, score_horizon
from training.predictions import UNNAMED, Predictions, PredictionsError
from training.reports.comparisons import estimates
from training.reports.research_scores import ResearchHorizonScores, research_horizon_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def score(history: HistoryLike | Mapping[str, HistoryLike], rows: "DataFrame") -> "DataFrame":
    """A row of figures for each of the horizons 30, 60, 90 and 120 that `rows` has, with persistence's beside them.

    `rows` needs `origin` (the time of the newest reading used, with a zone), `horizon_minutes` and `value` (mg/dL).
    `lower`, `upper`, `low_risk`, `high_risk`, `erroneous` and `flag` are scored too. A NaN is an unanswered origin.
    For several people, give their histories by name, and a column `person`. Raises `PredictionsError`.
    """
    replays, horizons_minutes = _replays(history, rows)
    figures = {minutes: _figures(replays, minutes) for minutes in horizons_minutes}
    for one in estimates(replays) if len(replays) > 1 else ():
        if one.horizon_minutes in figures:
            figures[one.horizon_minutes] |= {f"{one.figure}_ci_low": one.low, f"{one.figure}_ci_high": one.high}
    return frames.pandas().DataFrame(figures.values())


def plot_error_grids(
    history: HistoryLike | Mapping[str, HistoryLike], rows: "DataFrame", horizon_minutes: int = 30
) -> "Figure":
    """What `score` takes, on the CG-EGA, Clarke, Parkes and DTS grids. It needs matplotlib."""
    from training.reports.grid_plots import error_grids

    replays, horizons_minutes = _replays(history, rows)
    if horizon_minutes not in horizons_minutes:
        raise PredictionsError(f"no prediction is for {horizon_minutes} minutes: choose from {horizons_minutes}")
    return error_grids(replays, horizon_minutes)


def _replays(history: HistoryLike | Mapping[str, HistoryLike], rows: "DataFrame") -> tuple[list[Replay], list[int]]:
    if not frames.is_frame(rows):
        raise TypeError(f"rows must be a pandas DataFrame, not {type(rows).__name__}")
    people = history if isinstance(history, Mapping) else {UNNAMED: history}
    predictions = Predictions.from_frame(rows)
    replays, notices = predictions.line_up({str(name): as_history(own) for name, own in people.items()})
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.detail}", DataWarning, stacklevel=3)
    return replays, [minutes for minutes in HORIZONS_MINUTES if minutes in predictions.horizon_minutes]


def _figures(replays: list[Replay], minutes: int) -> dict[str, float]:
    own = research_horizon_scores(replays, minutes)
    yardstick = score_horizon([persistence(replay) for replay in replays], minutes)
    return {
        "horizon_minutes": minutes,
        "count": own.count,
        "origins": own.origins,
        "unanswered": own.unanswered,
        **{name: figure for name, figure in own if isinstance(figure, float)},
        **_nested_figures(own),
        "ap_percent_persistence": yardstick.ap_percent,
        "ep_percent_persistence": yardstick.ep_percent,
        "ep_hypo_percent_persistence": yardstick.regions["hypo"].ep_percent,
    }


def _nested_figures(own: ResearchHorizonScores) -> dict[str, float]:
    figures: dict[str, float] = {"low_onset_rmse": own.low_onset.rmse, "high_onset_rmse": own.high_onset.rmse}
    for region, shares in own.regions.items():
        figures[f"count_{region}"] = shares.count
        figures |= {f"{label}_{region}_percent": getattr(shares, f"{label}_percent") for label in ("ap", "be", "ep")}
    for grid, zones in (("dts", own.dts_percent), ("clarke", own.clarke_percent), ("parkes", own.parkes_percent)):
        figures |= {f"{grid}_{zone.lower()}_percent": share for zone, share in zones.items()}
    return figures
