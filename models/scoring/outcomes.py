"""What happened after each of a person's readings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glucose.history import History
from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.metrics.protocol import is_settled, rate_partners, rates, truth_at
from models.horizons import HORIZON_STEPS, HORIZONS_MINUTES, TRAJECTORY_MINUTES

# The slowest sensors report this often, and a window counts as followed if it has as many readings as they give.
_SLOWEST_INTERVAL_MINUTES = 15


@dataclass(frozen=True)
class Outcomes:
    """One row for each sensor reading."""

    times_s: NDArray[np.int64]
    mg_dl: NDArray[np.float64]
    settled: NDArray[np.bool_]
    partners: NDArray[np.intp]
    # [readings, HORIZONS_MINUTES]
    truth: NDArray[np.float64]
    went_low: NDArray[np.bool_]
    went_high: NDArray[np.bool_]
    followed: NDArray[np.bool_]

    @classmethod
    def of(cls, history: History) -> "Outcomes":
        times_s, mg_dl = history.sensor_series()
        ahead = truth_at(times_s, mg_dl, times_s[:, None] + 60 * np.array(TRAJECTORY_MINUTES))
        readings_ahead = np.cumsum(~np.isnan(ahead), axis=1)[:, HORIZON_STEPS]
        return cls(
            times_s=times_s,
            mg_dl=mg_dl,
            settled=is_settled(times_s),
            partners=rate_partners(times_s),
            truth=ahead[:, HORIZON_STEPS],
            went_low=np.logical_or.accumulate(ahead < LOW_MG_DL, axis=1)[:, HORIZON_STEPS],
            went_high=np.logical_or.accumulate(ahead > HIGH_MG_DL, axis=1)[:, HORIZON_STEPS],
            followed=readings_ahead >= np.array(HORIZONS_MINUTES) // _SLOWEST_INTERVAL_MINUTES,
        )

    def rates(self, series: NDArray[np.float64]) -> NDArray[np.float64]:
        return rates(self.times_s, series, self.partners)
