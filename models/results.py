"""Forecasts as columns, one row for each moment asked about."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from models.horizons import HORIZONS_MINUTES, TRAJECTORY_MINUTES


class Refusal(IntEnum):
    NONE = 0
    STALE_HISTORY = 1
    INSUFFICIENT_HISTORY = 2
    MODEL_FAILED = 3


@dataclass(frozen=True)
class Forecasts:
    """Glucose is in mg/dL. A refused row holds NaN, but keeps what needs no model."""

    refusal: NDArray[np.int8]
    origin_s: NDArray[np.int64]
    glucose_mg_dl: NDArray[np.float64]
    meter_mg_dl: NDArray[np.float64]
    """A current fingerstick, else NaN."""
    forecaster: NDArray[np.object_]
    insulin_on_board_u: NDArray[np.float64]
    carbs_on_board_g: NDArray[np.float64]
    therapy_source: NDArray[np.object_]
    """A `TherapySource`, or None."""
    excess_insulin: NDArray[np.bool_]
    night_low_risk: NDArray[np.float64]
    """NaN by day, and without a day of history."""
    # [rows, TRAJECTORY_MINUTES], NaN at steps that the method does not give
    value: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    untreated: NDArray[np.float64]
    """At every step, or NaN without therapy settings."""
    # [rows, HORIZONS_MINUTES]
    low_risk: NDArray[np.float64]
    high_risk: NDArray[np.float64]
    flag: NDArray[np.int8]
    doubts: NDArray[np.int64]
    # [rows, HORIZONS_MINUTES, (AP, BE, EP)]
    chances: NDArray[np.float64]

    @classmethod
    def blank(cls, rows: int) -> "Forecasts":
        steps, horizons = (rows, len(TRAJECTORY_MINUTES)), (rows, len(HORIZONS_MINUTES))
        return cls(
            refusal=np.full(rows, Refusal.INSUFFICIENT_HISTORY, np.int8),
            origin_s=np.zeros(rows, np.int64),
            glucose_mg_dl=np.full(rows, np.nan),
            meter_mg_dl=np.full(rows, np.nan),
            forecaster=np.full(rows, None, object),
            insulin_on_board_u=np.full(rows, np.nan),
            carbs_on_board_g=np.full(rows, np.nan),
            therapy_source=np.full(rows, None, object),
            excess_insulin=np.zeros(rows, bool),
            night_low_risk=np.full(rows, np.nan),
            value=np.full(steps, np.nan),
            lower=np.full(steps, np.nan),
            upper=np.full(steps, np.nan),
            untreated=np.full(steps, np.nan),
            low_risk=np.full(horizons, np.nan),
            high_risk=np.full(horizons, np.nan),
            flag=np.full(horizons, -1, np.int8),
            doubts=np.zeros(horizons, np.int64),
            chances=np.full((*horizons, 3), np.nan),
        )

    def __len__(self) -> int:
        return len(self.refusal)

    def __getitem__(self, rows: slice | NDArray) -> "Forecasts":
        return Forecasts(*(getattr(self, column.name)[rows] for column in fields(self)))

    def __setitem__(self, rows: slice | NDArray, others: "Forecasts") -> None:
        for column in fields(self):
            getattr(self, column.name)[rows] = getattr(others, column.name)
