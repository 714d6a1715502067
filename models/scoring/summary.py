"""Replays to scores. Errors, overall CG-EGA and band coverage weigh each person equally; the rest pool all points."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.metrics.cg_ega import Label, Region, regions
from glucose.metrics.chances import Cases, auroc
from glucose.metrics.errors import drmse, mae, mean, rmse
from models.doubts import Flag
from models.horizons import HORIZONS_MINUTES
from models.scoring.figures import MIN_POINTS, FlagScores, HorizonScores, LabelShares, Scores
from models.scoring.replays import Points, Replay, pool_cases
from models.scoring.warning_scores import score_high_soon, score_low_soon
from models.warnings import DEFAULT_HIGH_SOON_CHANCE, DEFAULT_LOW_SOON_CHANCE


def score(
    replays: Sequence[Replay],
    low_soon_chance: float = DEFAULT_LOW_SOON_CHANCE,
    high_soon_chance: float = DEFAULT_HIGH_SOON_CHANCE,
) -> Scores:
    """Every score of one or more people, each with one replay. Glucose is in mg/dL."""
    return Scores(
        horizons=[score_horizon(replays, minutes) for minutes in HORIZONS_MINUTES],
        low_soon=score_low_soon(replays, low_soon_chance),
        high_soon=score_high_soon(replays, high_soon_chance),
    )


def score_horizon(replays: Sequence[Replay], horizon_minutes: int) -> HorizonScores:
    column = HORIZONS_MINUTES.index(horizon_minutes)
    points = [(replay, replay.points(horizon_minutes)) for replay in replays]
    rated = [(replay, replay.rated_points(horizon_minutes)) for replay in replays]
    labels_by_person = [own.labels() for _, own in rated]
    labels = np.concatenate(labels_by_person)
    flags = np.concatenate([replay.flag[own.rows, column] for replay, own in rated])
    erroneous = np.concatenate([replay.erroneous[own.rows, column] for replay, own in rated])
    coverages = [_band_coverage_percent(replay, own, column) for replay, own in points]
    return HorizonScores(
        horizon_minutes=horizon_minutes,
        count=sum(len(own.rows) for _, own in points),
        answered_percent=across_people(percent(replay.answers[replay.is_origin, column]) for replay in replays),
        rmse=across_people(measure(rmse, own.truth, own.value) for _, own in points),
        rmse_persistence=across_people(
            measure(rmse, own.truth, replay.outcomes.mg_dl[own.rows]) for replay, own in points
        ),
        mae=across_people(measure(mae, own.truth, own.value) for _, own in points),
        drmse=across_people(measure(drmse, own.truth_rate, own.value_rate) for _, own in rated),
        ap_percent=across_people(percent(own == Label.AP) for own in labels_by_person),
        be_percent=across_people(percent(own == Label.BE) for own in labels_by_person),
        ep_percent=across_people(percent(own == Label.EP) for own in labels_by_person),
        regions=shares_by_region(np.concatenate([own.truth for _, own in rated]), labels),
        band_coverage_percent=across_people(coverages),
        worst_band_coverage_percent=np.fmin.reduce(coverages),
        flags={flag.name.lower(): _flag_scores(flag, flags, labels) for flag in Flag},
        flag_auroc=_auroc(Cases(erroneous, labels == Label.EP)),
        low_auroc=_auroc(pool_cases([replay.low_cases(horizon_minutes) for replay in replays])),
        high_auroc=_auroc(pool_cases([replay.high_cases(horizon_minutes) for replay in replays])),
    )


def measure(metric: Callable[[NDArray, NDArray], float], reference: NDArray, predicted: NDArray) -> float:
    return metric(reference, predicted) if len(reference) >= MIN_POINTS else np.nan


def percent(holds: NDArray[np.bool_]) -> float:
    return 100 * mean(holds) if len(holds) >= MIN_POINTS else np.nan


def across_people(figures: Iterable[float]) -> float:
    """The mean over the people who have the figure."""
    return mean([figure for figure in figures if not np.isnan(figure)])


def shares_by_region(truth: NDArray[np.float64], labels: NDArray[np.int8]) -> dict[str, LabelShares]:
    region_of = regions(truth)
    return {region.name.lower(): label_shares(labels[region_of == region]) for region in Region}


def label_shares(labels: NDArray[np.int8]) -> LabelShares:
    return LabelShares(
        count=len(labels),
        ap_percent=percent(labels == Label.AP),
        be_percent=percent(labels == Label.BE),
        ep_percent=percent(labels == Label.EP),
    )


def _band_coverage_percent(replay: Replay, points: Points, column: int) -> float:
    lower, upper = replay.lower[points.rows, column], replay.upper[points.rows, column]
    return percent(((lower <= points.truth) & (points.truth <= upper))[~np.isnan(lower + upper)])


def _flag_scores(flag: Flag, flags: NDArray[np.float64], labels: NDArray[np.int8]) -> FlagScores:
    flagged = flags == flag
    return FlagScores(
        count=int(flagged.sum()),
        share_percent=percent(flagged[~np.isnan(flags)]),
        ep_percent=percent(labels[flagged] == Label.EP),
    )


def _auroc(cases: Cases) -> float:
    return auroc(cases) if cases.happened.sum() >= MIN_POINTS else np.nan
