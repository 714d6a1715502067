"""Point errors. Each takes the reference first, and is NaN where there is nothing to score."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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


# The rest follow Equations 4.3 to 4.7 of Gómez's thesis on transfer learning for glucose forecasting.


def ssgpe(reference: NDArray, predicted: NDArray) -> float:
    """The root of the squared errors over the squared readings."""
    return rmse(reference, predicted) / mean(np.square(reference, dtype=np.float64)) ** 0.5


def mape_percent(reference: NDArray, predicted: NDArray) -> float:
    return 100 * mean(abs(predicted / reference - 1))


def r_squared(reference: NDArray, predicted: NDArray) -> float:
    return 1 - _error_over_spread(reference, predicted) ** 2


def fit(reference: NDArray, predicted: NDArray) -> float:
    return 1 - _error_over_spread(reference, predicted)


def mean_difference(reference: NDArray, predicted: NDArray) -> float:
    """Over every reading paired with every forecast, so it measures their spread and not accuracy."""
    count = len(reference)
    if count < 2:
        return np.nan
    ordered = np.sort(predicted).astype(np.float64)
    running = np.concatenate(([0], np.cumsum(ordered)))
    below = np.searchsorted(ordered, reference)
    total = np.sum(reference * (2 * below - count) + running[-1] - 2 * running[below])
    return float(total) / (count * (count - 1))


def _error_over_spread(reference: NDArray, predicted: NDArray) -> float:
    varies = len(reference) and np.ptp(reference)
    return rmse(reference, predicted) / float(np.std(reference)) if varies else np.nan
