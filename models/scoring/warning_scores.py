"""The track record of `low_soon` and `high_soon`, beside AR2 at the same number of false alarms."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.metrics.alarms import AlarmRecord, Watch, alarm_record, threshold_for
from glucose.metrics.early_warning import Wearer, caught_early
from glucose.metrics.errors import mean
from models.horizons import HORIZONS_MINUTES
from models.scoring.baselines import ar2
from models.scoring.figures import AlarmScores, EarlyWarningScores, WarningScores
from models.scoring.replays import Replay
from models.warnings import DEFAULT_HIGH_SOON_CHANCE, DEFAULT_LOW_SOON_CHANCE, HIGH_SOON_COLUMN, LOW_SOON_COLUMN

# A daily rate from a few hours would be a guess.
MIN_DAYS_FOR_RATE = 0.5


def score_low_soon(replays: Sequence[Replay], chance: float = DEFAULT_LOW_SOON_CHANCE) -> WarningScores:
    def watch(replay: Replay) -> Watch:
        return _watch(replay, replay.outcomes.mg_dl < LOW_MG_DL, replay.low_risk, LOW_SOON_COLUMN)

    return _score(replays, watch, chance)


def score_high_soon(replays: Sequence[Replay], chance: float = DEFAULT_HIGH_SOON_CHANCE) -> WarningScores:
    def watch(replay: Replay) -> Watch:
        return _watch(replay, replay.outcomes.mg_dl > HIGH_MG_DL, replay.high_risk, HIGH_SOON_COLUMN)

    return _score(replays, watch, chance)


def score_early_warning(replays: Sequence[Replay]) -> EarlyWarningScores:
    def caught(risk_of: Callable[[Replay], NDArray[np.float64]]) -> NDArray[np.bool_]:
        return caught_early([Wearer(each.outcomes.times_s, each.outcomes.mg_dl, risk_of(each)) for each in replays])

    own = caught(lambda replay: np.where(replay.answered, replay.low_risk[:, LOW_SOON_COLUMN], np.nan))
    return EarlyWarningScores(
        lows=len(own),
        caught_percent=100 * mean(own),
        ar2_caught_percent=100 * mean(caught(lambda replay: ar2(replay).low_risk[:, LOW_SOON_COLUMN])),
        threshold_caught_percent=100 * mean(caught(lambda each: np.where(each.answered, -each.outcomes.mg_dl, np.nan))),
    )


def _watch(replay: Replay, beyond: NDArray[np.bool_], risks: NDArray[np.float64], column: int) -> Watch:
    return Watch(
        times_s=replay.outcomes.times_s,
        beyond=beyond,
        watched=replay.is_origin,
        followed=replay.outcomes.followed[:, column],
        risk=risks[:, column],
        window_s=60 * HORIZONS_MINUTES[column],
    )


def _score(replays: Sequence[Replay], watch: Callable[[Replay], Watch], chance: float) -> WarningScores:
    record = alarm_record([watch(replay) for replay in replays], chance)
    rivals = [watch(ar2(replay)) for replay in replays]
    return WarningScores(
        **dict(_alarm_scores(record)),
        chance=chance,
        events=record.events,
        days=record.days,
        ar2=_alarm_scores(alarm_record(rivals, threshold_for(rivals, record.false_alarms))),
    )


def _alarm_scores(record: AlarmRecord) -> AlarmScores:
    caught = len(record.leads_minutes)
    return AlarmScores(
        caught=caught,
        caught_percent=100 * caught / record.events if record.events else np.nan,
        median_lead_minutes=float(np.median(record.leads_minutes)) if caught else np.nan,
        false_alarms=record.false_alarms,
        false_alarms_per_day=record.false_alarms / record.days if record.days >= MIN_DAYS_FOR_RATE else np.nan,
    )
