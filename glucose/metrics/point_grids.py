"""Error grids that grade the value alone, in mg/dL. Arguments may have any broadcastable shapes.

A point with a NaN in it is `UNGRADED`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glucose.metrics.zones import Zone, as_floats, first_match

_Boundary = tuple[tuple[int, int], ...]

# Type 1 diabetes, from "Technical Aspects of the Parkes Error Grid" (PMC3876371), worst zone first.
_PARKES_UPPER: dict[Zone, _Boundary] = {
    Zone.E: ((0, 150), (35, 155), (50, 550)),
    Zone.D: ((0, 100), (25, 100), (50, 125), (80, 215), (125, 550)),
    Zone.C: ((0, 60), (30, 60), (50, 80), (70, 110), (260, 550)),
    Zone.B: ((0, 50), (30, 50), (140, 170), (280, 380), (430, 550)),
}
# Each of these rises vertically from the axis to its first vertex.
_PARKES_LOWER: dict[Zone, _Boundary] = {
    Zone.D: ((250, 40), (550, 150)),
    Zone.C: ((120, 30), (260, 130), (550, 250)),
    Zone.B: ((50, 30), (170, 145), (385, 300), (550, 450)),
}

_DTS_FLOOR_MG_DL = 50
_DTS_WEIGHT_ABOVE, _DTS_WEIGHT_BELOW = 2.75, 2.25
_DTS_MOST_RISK = {Zone.A: 0.5, Zone.B: 1.5, Zone.C: 2.5, Zone.D: 3.5}


def clarke_zones(reference: ArrayLike, predicted: ArrayLike) -> NDArray[np.int8]:
    """Clarke et al., Diabetes Care 10(5), 1987. Ties fall as in the R package `ega`."""
    x, y = as_floats(reference, predicted)
    rules = [
        ((5 * abs(y - x) <= x) | ((x < 70) & (y < 70)), Zone.A),
        (((x <= 70) & (y >= 180)) | ((x >= 180) & (y <= 70)), Zone.E),
        (((x < 70) | (x > 240)) & (y >= 70) & (y < 180), Zone.D),
        ((x > 70) & (y > x + 110), Zone.C),
        ((x >= 130) & (x <= 180) & (5 * y < 7 * (x - 130)), Zone.C),
    ]
    return first_match(rules, Zone.B, x, y)


def parkes_zones(reference: ArrayLike, predicted: ArrayLike) -> NDArray[np.int8]:
    """The consensus grid for type 1 diabetes. A point on a boundary takes the milder zone."""
    x, y = as_floats(reference, predicted)
    rules = []
    for zone, upper in _PARKES_UPPER.items():
        rules.append((_side(upper, x, y) > 0, zone))
        if lower := _PARKES_LOWER.get(zone):
            rules.append(((x > lower[0][0]) & (_side(lower, x, y) < 0), zone))
    return first_match(rules, Zone.A, x, y)


def dts_risk(reference: ArrayLike, predicted: ArrayLike) -> NDArray[np.float64]:
    """Positive where the forecast is too high. Klonoff et al., J Diabetes Sci Technol 18(6), 2024.

    The figures come from transcriptions, and were not checked against the paper.
    """
    x, y = (np.maximum(mg_dl, _DTS_FLOOR_MG_DL) for mg_dl in as_floats(reference, predicted))
    return np.where(y > x, _DTS_WEIGHT_ABOVE, _DTS_WEIGHT_BELOW) * np.log(y / x)


def dts_zones(reference: ArrayLike, predicted: ArrayLike) -> NDArray[np.int8]:
    """The Diabetes Technology Society's grid, by its formula: exactly 20% too high is just inside zone B."""
    risk = abs(dts_risk(reference, predicted))
    return first_match([(risk <= most, zone) for zone, most in _DTS_MOST_RISK.items()], Zone.E, risk)


def _side(boundary: _Boundary, x: NDArray, y: NDArray) -> NDArray:
    """Positive above the boundary, whose last segment has no end. No division, so that ties are exact."""
    xs, ys = np.array(boundary).T
    start = np.searchsorted(xs[1:-1], x)
    return (y - ys[start]) * np.diff(xs)[start] - (x - xs[start]) * np.diff(ys)[start]
