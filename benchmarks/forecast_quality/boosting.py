"""LightGBM on the inputs that our models get: how low the RMSE can go when nothing else matters."""

from collections.abc import Sequence

import lightgbm
import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import Timeline
from glucose.history import History
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.profile import summarise
from models.inputs import Inputs
from models.scoring import Replay
from models.scoring.outcomes import Outcomes
from training.errors import TrainingError

DEFAULT_ROWS = 200_000

_TREES = 300
_PARAMETERS = {
    "objective": "regression",
    "learning_rate": 0.06,
    "num_leaves": 48,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.4,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
# Steps back from the origin: every one for the last hour, and then fewer.
_LAGS = np.array([*range(1, 13), 15, 18, 21, 24, 30, 36, 48, 60, 71])
_DOSE_BIN_STARTS = np.array([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48])


class Booster:
    """One model for each horizon, of the change from the newest reading."""

    def __init__(self, histories: Sequence[History], rows: int = DEFAULT_ROWS) -> None:
        random = np.random.default_rng(0)
        # As in our own training, a long history counts for more, but only by the root of its length.
        weights = np.sqrt([len(history.readings) for history in histories])
        quotas = np.ceil(rows * weights / weights.sum()).astype(int)
        parts = [_examples(history, quota, random) for history, quota in zip(histories, quotas, strict=True)]
        features, changes = (np.concatenate(column) for column in zip(*parts, strict=True))
        if np.isnan(changes).all(axis=0).any():
            raise TrainingError(
                "the histories are too short to fit LightGBM on: pass --lightgbm-rows 0 to leave it out"
            )
        self._models = [
            lightgbm.train(_PARAMETERS, lightgbm.Dataset(features[known], change[known]), _TREES)
            for change, known in zip(changes.T, ~np.isnan(changes.T), strict=True)
        ]

    def replay(self, history: History, like: Replay) -> Replay:
        """At the origins that `like` answered."""
        rows = np.flatnonzero(like.answered)
        value = np.full(like.value.shape, np.nan)
        if len(rows):
            features = _features(history, like.outcomes.times_s[rows])
            changes = np.column_stack([model.predict(features, num_threads=1) for model in self._models])
            value[rows] = like.outcomes.mg_dl[rows, None] + changes
        return like.rival(np.clip(value, SENSOR_FLOOR_MG_DL - 1, SENSOR_CEILING_MG_DL + 1))


def _examples(history: History, count: int, random: np.random.Generator) -> tuple[NDArray, NDArray]:
    outcomes = Outcomes.of(history)
    rows = np.sort(random.permutation(len(outcomes.times_s))[:count])
    changes = outcomes.truth[rows] - outcomes.mg_dl[rows, None]
    return _features(history, outcomes.times_s[rows]), changes


def _features(history: History, origins_s: NDArray[np.int64]) -> NDArray[np.float32]:
    timeline = Timeline([history])
    days, day_of = np.unique(origins_s // DAY_S, return_inverse=True)
    profiles = np.array([summarise(history, day) for day in days.tolist()])[day_of]
    inputs = Inputs(
        timeline, [history.clock], np.zeros_like(origins_s), timeline.newest(origins_s), origins_s, profiles
    )
    glucose, observed = inputs["glucose_mg_dl"][:, ::-1], inputs["observed"][:, ::-1]
    # Trees cannot subtract or add up, so they get changes and sums.
    columns = [
        glucose[:, :1],
        np.where(observed[:, _LAGS], glucose[:, :1] - glucose[:, _LAGS], np.nan),
        np.diff(glucose[:, :6], 2),
        *(np.add.reduceat(inputs[name][:, ::-1], _DOSE_BIN_STARTS, axis=1) for name in ("bolus_u", "carbs_g")),
        *(inputs[name] for name in ("local_hour", "minutes_since_previous", "profile")),
    ]
    return np.hstack(columns)
