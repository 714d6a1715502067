"""The benchmark's tables."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from benchmarks.forecast_quality.dose_effects import PROBES
from glucose.metrics.errors import mean
from models.scoring import TRIVIAL, HorizonScores, Replay, ar2, score_horizon
from training.reports.score_tables import MAIN_HEADINGS, at_horizons, main_cells
from training.reports.table import Table, figure

SHOWN_MINUTES = (30, 60, 120)

_AT = f"at {' / '.join(map(str, SHOWN_MINUTES))} minutes"
# Batches of different sizes differ by about this much in float32.
_ROUNDING_MG_DL = 0.001


def _horizons(replays: Sequence[Replay]) -> list[HorizonScores]:
    return [score_horizon(replays, minutes) for minutes in SHOWN_MINUTES]


def _cells(horizons: Sequence[HorizonScores]) -> list[str]:
    return [*main_cells(horizons), at_horizons(horizons, "band_coverage_percent")]


def overall_table(replays: Mapping[str, Sequence[Replay]]) -> Table:
    rows = []
    for name, own in replays.items():
        horizons = _horizons(own)
        rows.append([name, *_cells(horizons), figure(horizons[0].answered_percent)])
    return Table(f"Overall, {_AT}", ["method", *MAIN_HEADINGS, "band covers %", "answered %"], rows)


def confidence_table(method: str, replays: Sequence[Replay]) -> Table:
    own, rival = _horizons(replays), _horizons([*map(ar2, replays)])

    def row(name: str, pick: Callable[[HorizonScores], float], decimals: int = 1) -> list[str]:
        return [name, *(figure(pick(at), decimals) for at in own)]

    rows = [
        row("band covers, %", lambda at: at.band_coverage_percent),
        row("band covers, worst person, %", lambda at: at.worst_band_coverage_percent),
        row("flagged `high`, %", lambda at: at.flags["high"].share_percent),
        row("EP when `high`, %", lambda at: at.flags["high"].ep_percent),
        row("flagged `low`, %", lambda at: at.flags["low"].share_percent),
        row("EP when `low`, %", lambda at: at.flags["low"].ep_percent),
        row("AUROC of the chance of EP", lambda at: at.flag_auroc, 3),
        row("AUROC of `low_risk`", lambda at: at.low_auroc, 3),
        ["AUROC of AR2's lowest point", *(figure(at.low_auroc, 3) for at in rival)],
    ]
    return Table(f"Confidence of {method}", ["minutes ahead", *map(str, SHOWN_MINUTES)], rows)


def groups_table(method: str, groups: Mapping[str, Sequence[Replay]]) -> Table:
    rows = []
    for name, own in groups.items():
        rows.append([name, str(len(own)), *_cells(_horizons(own))])
        rows += [[f"… {rival}", "", *_cells(_horizons([*map(made, own)]))] for rival, made in TRIVIAL.items()]
    header = ["group", "people", *MAIN_HEADINGS, "band covers %"]
    return Table(f"{method} by group, {_AT}", header, rows)


def dose_table(method: str, effects_by_cohort: Mapping[str, Sequence[NDArray[np.float64]]]) -> Table:
    signs = np.array([probe.expected_sign for probe in PROBES])
    rows = []
    for cohort, people in effects_by_cohort.items():
        effects = np.concatenate(people)
        medians = [f"{np.median(column):+z.1f}" if len(column) else figure(np.nan) for column in effects.T]
        wrong_way = 100 * mean((effects * signs < -_ROUNDING_MG_DL).any(axis=1))
        rows.append([cohort, str(len(people)), *medians, figure(wrong_way)])
    probes = [f"{probe.name} more, at {probe.horizon_minutes} minutes" for probe in PROBES]
    header = ["cohort", "people", *probes, "origins moved the wrong way, %"]
    return Table(f"Median effect of one more dose on {method}, mg/dL", header, rows)
