"""What the error grids share."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

UNGRADED = 127
"""In place of a zone, region or label, where a figure is missing or infinite. It passes no test such as `<= Zone.B`."""


class Zone(IntEnum):
    """From harmless to dangerous."""

    A = 0
    B = 1
    C = 2
    D = 3
    E = 4


def as_floats(*arrays: ArrayLike) -> list[NDArray[np.float64]]:
    """With NaN for whatever is masked or infinite."""
    floats = (np.ma.filled(np.asanyarray(array, np.float64), np.nan) for array in arrays)
    return [np.where(np.isinf(array), np.nan, array) for array in floats]


def first_match(
    rules: Sequence[tuple[NDArray[np.bool_], int]], otherwise: int, *figures: NDArray[np.float64]
) -> NDArray[np.int8]:
    """For each point, the code of the first rule whose condition holds, or UNGRADED if one of `figures` is NaN."""
    rules = [*((np.isnan(figure), UNGRADED) for figure in figures), *rules]
    return np.select([holds for holds, _ in rules], [np.int8(code) for _, code in rules], np.int8(otherwise))
