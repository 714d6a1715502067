"""How much earlier a forecast knows what the sensor will show."""

import numpy as np
from numpy.typing import NDArray

from glucose.metrics.errors import rmse
from glucose.metrics.protocol import truth_at

_SHIFT_STEP_MINUTES = 5


def time_gain_minutes(
    times_s: NDArray, mg_dl: NDArray, origins_s: NDArray, predicted: NDArray, horizon_minutes: int
) -> float:
    """The time after their origins, up to the horizon, at which real readings match the forecasts best.

    That is the horizon less the forecasts' delay: 0 for "no change", and the whole horizon for a perfect forecast.
    """
    if not len(origins_s) or not np.isfinite(predicted).all():
        return np.nan
    gains = np.arange(0, horizon_minutes + 1, _SHIFT_STEP_MINUTES)
    errors = []
    for gain in gains:
        truth = truth_at(times_s, mg_dl, origins_s + 60 * gain)
        found = ~np.isnan(truth)
        # Between a slow sensor's readings only its stray scans are found, which are no fair sample.
        errors.append(rmse(truth[found], predicted[found]) if found.mean() >= 0.5 else np.inf)
    return float(gains[np.argmin(errors)])
