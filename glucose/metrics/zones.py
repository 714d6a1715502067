"""What the error grids share."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Zone(IntEnum):
    """From harmless to dangerous."""

    A = 0
    B = 1
    C = 2
    D = 3
    E = 4


def as_floats(*arrays: ArrayLike) -> list[NDArray[np.float64]]:
    return [np.asarray(array, np.float64) for array in arrays]


def first_match(rules: Sequence[tuple[NDArray[np.bool_], int]], otherwise: int) -> NDArray[np.int8]:
    """For each point, the code of the first rule whose condition holds."""
    return np.select([holds for holds, _ in rules], [np.int8(code) for _, code in rules], np.int8(otherwise))
