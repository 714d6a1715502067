"""The main figures with their confidence intervals, and the paired differences between methods."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from glucose.metrics.cg_ega import Label, Region, regions
from glucose.metrics.errors import rmse
from glucose.metrics.intervals import Interval, Shares, interval
from glucose.metrics.point_grids import dts_zones
from glucose.metrics.zones import Zone
from models.horizons import HORIZONS_MINUTES
from models.scoring import Replay
from models.scoring.figures import MIN_POINTS, Document, Figure
from models.scoring.replays import on_common_origins
from models.scoring.summary import measure, percent

Verdict = Literal["better", "worse", "open"]
_HIGHER_IS_BETTER = ("ap_percent", "dts_a_percent")


class Estimate(Document):
    horizon_minutes: int
    figure: str
    estimate: Figure
    low: Figure
    """With `high`, a 95% interval."""
    high: Figure
    people: int


class Difference(Estimate):
    """The figure of `method` less that of `against`, on the origins that all methods answered."""

    method: str
    against: str
    verdict: Verdict
    """`open` unless the interval leaves out 0."""


def estimates(replays: Sequence[Replay]) -> list[Estimate]:
    return [
        Estimate(horizon_minutes=minutes, figure=figure, **interval(shares)._asdict())
        for (minutes, figure), shares in _shares(replays).items()
    ]


def differences(methods: Mapping[str, Sequence[Replay]]) -> list[Difference]:
    """Of each method and each later one."""
    shares = {name: _shares(replays) for name, replays in on_common_origins(methods).items()}
    found = []
    for method, against in combinations(shares, 2):
        for (minutes, figure), own in shares[method].items():
            between = interval(own.minus(shares[against][minutes, figure]))
            about = {"horizon_minutes": minutes, "figure": figure, "method": method, "against": against}
            found.append(Difference.model_validate(about | between._asdict() | {"verdict": _verdict(figure, between)}))
    return found


def _verdict(figure: str, difference: Interval) -> Verdict:
    if not (difference.low > 0 or difference.high < 0):
        return "open"
    return "better" if (difference.low > 0) == (figure in _HIGHER_IS_BETTER) else "worse"


def _shares(replays: Sequence[Replay]) -> dict[tuple[int, str], Shares]:
    """Averaged or pooled, as each figure is everywhere else."""
    found: dict[tuple[int, str], Shares] = {}
    for minutes in HORIZONS_MINUTES:
        points, rated = [own.points(minutes) for own in replays], [own.rated_points(minutes) for own in replays]
        labels = [own.labels() for own in rated]
        in_hypo = [graded[regions(own.truth) == Region.HYPO] for own, graded in zip(rated, labels, strict=True)]
        figures = {
            "rmse": Shares.averaged([measure(rmse, own.truth, own.value) for own in points]),
            "ap_percent": Shares.averaged([percent(own == Label.AP) for own in labels]),
            "ep_percent": Shares.averaged([percent(own == Label.EP) for own in labels]),
            "ep_hypo_percent": _pooled_percent([own == Label.EP for own in in_hypo]),
            "dts_a_percent": _pooled_percent([dts_zones(own.truth, own.value) == Zone.A for own in points]),
        }
        found |= {(minutes, figure): shares for figure, shares in figures.items()}
    return found


def _pooled_percent(holds: Sequence[NDArray[np.bool_]]) -> Shares:
    counts = np.array([len(own) for own in holds], np.float64)
    return Shares(np.array([100.0 * own.sum() for own in holds]), counts * (counts.sum() >= MIN_POINTS))
