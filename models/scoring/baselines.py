"""The yardsticks that stand beside every score. They need no bundle, and answer where the replay did."""

import numpy as np
from numpy.typing import NDArray

from glucose.summary import SPAN_S
from models.horizons import HORIZON_STEPS, STEP_MINUTES, TRAJECTORY_MINUTES
from models.scoring.replays import Replay

# Nightscout's AR2 plugin: an autoregression on log(glucose / 140), in steps of 5 minutes.
AR2_CENTRE_MG_DL = 140
AR2_WEIGHTS = (-0.723, 1.716)
AR2_RANGE_MG_DL = (36, 400)


def persistence(replay: Replay) -> Replay:
    """No change."""
    return replay.rival(np.broadcast_to(replay.outcomes.mg_dl[:, None], replay.value.shape))


def damped(replay: Replay) -> Replay:
    """Half the newest reading, half the mean of the 14 days up to it. Useless, yet it wins on pooled CG-EGA."""
    values = damped_mg_dl(replay.outcomes.times_s, replay.outcomes.mg_dl)
    return replay.rival(np.broadcast_to(values[:, None], replay.value.shape))


def damped_mg_dl(times_s: NDArray, mg_dl: NDArray[np.float64]) -> NDArray[np.float64]:
    first, totals = np.searchsorted(times_s, times_s - SPAN_S, "right"), np.append(0, np.cumsum(mg_dl))
    means = (totals[1:] - totals[first]) / (np.arange(len(times_s)) + 1 - first)
    return (mg_dl + means) / 2


def ar2(replay: Replay) -> Replay:
    """Nightscout's forecast, continued to 120 minutes.

    Its risks are no chances: they are the extremes of its path, and only rank the origins.
    """
    times_s, mg_dl = replay.outcomes.times_s, replay.outcomes.mg_dl
    one_step_ago = np.interp(times_s - 60 * STEP_MINUTES, times_s, mg_dl) if len(times_s) else mg_dl
    logs = [np.log(series / AR2_CENTRE_MG_DL) for series in (one_step_ago, mg_dl)]
    for _ in TRAJECTORY_MINUTES:
        logs.append(AR2_WEIGHTS[0] * logs[-2] + AR2_WEIGHTS[1] * logs[-1])
    path = AR2_CENTRE_MG_DL * np.exp(np.column_stack(logs[2:]))
    return replay.rival(
        value=np.clip(path[:, HORIZON_STEPS], *AR2_RANGE_MG_DL),
        low_risk=-np.minimum.accumulate(path, axis=1)[:, HORIZON_STEPS],
        high_risk=np.maximum.accumulate(path, axis=1)[:, HORIZON_STEPS],
    )


# These two stand beside ours in every table.
TRIVIAL = {"persistence": persistence, "damped": damped}
