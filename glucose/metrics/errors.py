"""Point errors. Each takes the reference first, and is NaN where there is nothing to score."""

import numpy as np
from numpy.typing import ArrayLike


def mean(values: ArrayLike) -> float:
    """NaN for no values, without NumPy's warning."""
    array = np.asarray(values)
    return float(array.mean(dtype=np.float64)) if array.size else np.nan


def rmse(reference: ArrayLike, predicted: ArrayLike) -> float:
    return mean(np.subtract(predicted, reference, dtype=np.float64) ** 2) ** 0.5


def drmse(reference_rate: ArrayLike, predicted_rate: ArrayLike) -> float:
    """The RMSE of the rates of change, in mg/dL/min. `protocol.rates` gives them."""
    return rmse(reference_rate, predicted_rate)


def mae(reference: ArrayLike, predicted: ArrayLike) -> float:
    return mean(abs(np.subtract(predicted, reference, dtype=np.float64)))
