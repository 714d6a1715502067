"""The figures that papers report, added to those that the service keeps."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.levels import LOW_MG_DL
from glucose.metrics import errors
from glucose.metrics.cg_ega import HYPER_MG_DL, Label, Profile
from glucose.metrics.point_grids import clarke_zones, dts_zones, parkes_zones
from glucose.metrics.protocol import truth_at
from glucose.metrics.timing import time_gain_minutes
from glucose.metrics.zones import Zone
from models.horizons import HORIZONS_MINUTES, STEP_MINUTES
from models.scoring import (
    EarlyWarningScores,
    HorizonScores,
    Replay,
    WarningScores,
    score_early_warning,
    score_high_soon,
    score_horizon,
    score_low_soon,
)
from models.scoring.figures import MIN_POINTS, Document, Figure, LabelShares
from models.scoring.replays import Points
from models.scoring.summary import across_people, measure, percent, shares_by_region


class ProfileScores(Document):
    ap_percent: Figure
    be_percent: Figure
    ep_percent: Figure
    regions: dict[str, LabelShares]


class OnsetScores(Document):
    count: int
    rmse: Figure


class ResearchHorizonScores(HorizonScores):
    origins: int
    unanswered: int
    """Of those origins, how many have no forecast."""
    mape_percent: Figure
    ssgpe: Figure
    r2: Figure
    md: Figure
    fit: Figure
    time_gain_minutes: Figure
    debois: ProfileScores
    """CG-EGA in the profile `debois`. The other CG-EGA figures are in `kovatchev`."""
    clarke_percent: dict[str, Figure]
    parkes_percent: dict[str, Figure]
    dts_percent: dict[str, Figure]
    low_onset: OnsetScores
    high_onset: OnsetScores


class ResearchScores(Document):
    horizons: list[ResearchHorizonScores]
    low_soon: WarningScores | None
    """None for a forecaster that states no risks."""
    high_soon: WarningScores | None
    early_warning: EarlyWarningScores | None = None


def research_scores(replays: Sequence[Replay]) -> ResearchScores:
    states_chances = any(np.isfinite(replay.erroneous).any() for replay in replays)
    return ResearchScores(
        horizons=[research_horizon_scores(replays, minutes) for minutes in HORIZONS_MINUTES],
        low_soon=score_low_soon(replays) if states_chances else None,
        high_soon=score_high_soon(replays) if states_chances else None,
        early_warning=score_early_warning(replays) if states_chances else None,
    )


def research_horizon_scores(replays: Sequence[Replay], minutes: int) -> ResearchHorizonScores:
    points = [replay.points(minutes) for replay in replays]
    people = list(zip(replays, points, strict=True))
    truth, value = np.concatenate([own.truth for own in points]), np.concatenate([own.value for own in points])
    low_onset, high_onset = np.hstack([_onsets(replay, own, minutes) for replay, own in people])
    answers = np.concatenate([own.answers[own.is_origin, HORIZONS_MINUTES.index(minutes)] for own in replays])

    def averaged(metric: Callable[[NDArray, NDArray], float]) -> float:
        return across_people(measure(metric, own.truth, own.value) for own in points)

    return ResearchHorizonScores(
        **dict(score_horizon(replays, minutes)),
        origins=len(answers),
        unanswered=int((~answers).sum()),
        mape_percent=averaged(errors.mape_percent),
        ssgpe=averaged(errors.ssgpe),
        r2=averaged(errors.r_squared),
        md=averaged(errors.mean_difference),
        fit=averaged(errors.fit),
        time_gain_minutes=across_people(_time_gain_minutes(replay, own, minutes) for replay, own in people),
        debois=_debois_scores(replays, minutes),
        clarke_percent=_zone_shares(clarke_zones(truth, value)),
        parkes_percent=_zone_shares(parkes_zones(truth, value)),
        dts_percent=_zone_shares(dts_zones(truth, value)),
        low_onset=_onset_scores(truth[low_onset], value[low_onset]),
        high_onset=_onset_scores(truth[high_onset], value[high_onset]),
    )


def _time_gain_minutes(replay: Replay, points: Points, minutes: int) -> float:
    if len(points.rows) < MIN_POINTS:
        return np.nan
    times_s = replay.outcomes.times_s
    return time_gain_minutes(times_s, replay.outcomes.mg_dl, times_s[points.rows], points.value, minutes)


def _debois_scores(replays: Sequence[Replay], minutes: int) -> ProfileScores:
    rated = [replay.rated_points(minutes) for replay in replays]
    labels = [own.labels(Profile.DEBOIS) for own in rated]
    return ProfileScores(
        ap_percent=across_people(percent(own == Label.AP) for own in labels),
        be_percent=across_people(percent(own == Label.BE) for own in labels),
        ep_percent=across_people(percent(own == Label.EP) for own in labels),
        regions=shares_by_region(np.concatenate([own.truth for own in rated]), np.concatenate(labels)),
    )


def _zone_shares(zones: NDArray[np.int8]) -> dict[str, float]:
    return {zone.name: percent(zones == zone) for zone in Zone}


def _onsets(replay: Replay, points: Points, minutes: int) -> NDArray[np.bool_]:
    """[(low, high), points]: in range at the origin, and out of it within the horizon (Rubin-Falcone et al. 2020)."""
    times_s, mg_dl = replay.outcomes.times_s, replay.outcomes.mg_dl
    ahead = truth_at(times_s, mg_dl, times_s[points.rows, None] + 60 * np.arange(0, minutes + 1, STEP_MINUTES))
    beyond = np.stack([ahead < LOW_MG_DL, ahead > HYPER_MG_DL])
    return np.asarray(beyond.any(axis=2) & ~beyond[..., 0].any(axis=0))


def _onset_scores(truth: NDArray, value: NDArray) -> OnsetScores:
    return OnsetScores(count=len(truth), rmse=measure(errors.rmse, truth, value))
