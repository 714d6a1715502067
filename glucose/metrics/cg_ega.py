"""Continuous glucose error-grid analysis (Kovatchev et al., Diabetes Care 27(8), 2004).

Glucose is in mg/dL and rates in mg/dL/min. Arguments may have any broadcastable shapes. A point with a NaN in it is
`UNGRADED`.
"""

from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glucose.metrics.zones import UNGRADED, Zone, as_floats, first_match

HYPO_MG_DL = 70
HYPER_MG_DL = 180


class Profile(StrEnum):
    KOVATCHEV = "kovatchev"
    """The published method."""
    DEBOIS = "debois"
    """The more lenient grid behind the tables of De Bois et al."""


class Region(IntEnum):
    HYPO = 0
    EU = 1
    HYPER = 2


class RateZone(IntEnum):
    A = 0
    B = 1
    UPPER_C = 2
    LOWER_C = 3
    UPPER_D = 4
    LOWER_D = 5
    UPPER_E = 6
    LOWER_E = 7


class Label(IntEnum):
    AP = 0
    """Accurate prediction."""
    BE = 1
    """Benign error."""
    EP = 2
    """Erroneous prediction."""


# As numerator and denominator, so that ties between whole-number readings are exact.
_UPPER_C_SLOPE = {Profile.KOVATCHEV: (103, 100), Profile.DEBOIS: (22, 17)}


def _label_table(profile: Profile) -> NDArray[np.int8]:
    """Labels by region, point zone and rate zone."""
    table = np.full((len(Region), len(Zone), len(RateZone)), Label.EP, np.int8)
    close = table[:, : Zone.C]
    close[..., : RateZone.UPPER_C] = Label.AP
    close[..., RateZone.UPPER_C : RateZone.UPPER_E] = Label.BE
    close[Region.HYPO, :, RateZone.UPPER_D] = Label.EP
    close[Region.HYPO, :, RateZone.LOWER_E] = Label.BE
    if profile is Profile.KOVATCHEV:
        close[Region.HYPER, :, RateZone.LOWER_D] = Label.EP
    return table


_LABELS = {profile: _label_table(profile) for profile in Profile}


def regions(reference: ArrayLike) -> NDArray[np.int8]:
    (x,) = as_floats(reference)
    return first_match([(x <= HYPO_MG_DL, Region.HYPO), (x <= HYPER_MG_DL, Region.EU)], Region.HYPER, x)


def allowances(reference_rate: ArrayLike, profile: str = Profile.KOVATCHEV) -> tuple[NDArray, NDArray]:
    """How far, in mg/dL, the upper and the lower boundaries give way to pay for the sensor's lag."""
    (s,) = as_floats(reference_rate)
    if Profile(profile) is Profile.DEBOIS:
        both = 10.0 * (abs(s) >= 1) + 10.0 * (abs(s) >= 2)
        return both, both
    return 10.0 * (s < -1) + 10.0 * (s < -2), 10.0 * (s > 1) + 10.0 * (s > 2)


def point_zones(
    reference: ArrayLike, predicted: ArrayLike, reference_rate: ArrayLike, profile: str = Profile.KOVATCHEV
) -> NDArray[np.int8]:
    """The P-EGA `Zone` of each point."""
    x, y, s = as_floats(reference, predicted, reference_rate)
    upper, lower = allowances(s, profile)
    rise, run = _UPPER_C_SLOPE[Profile(profile)]
    lowered, raised, hypo = y - upper, y + lower, x <= HYPO_MG_DL
    rules = [
        ((5 * raised >= 4 * x) & (5 * lowered <= 6 * x), Zone.A),
        (hypo & (lowered <= 70), Zone.A),
        (hypo & (lowered > 180), Zone.E),
        (hypo, Zone.D),
        (run * (lowered - 180) > rise * (x - 70), Zone.C),
        ((x <= 180) & (5 * raised < 7 * (x - 130)), Zone.C),
        ((x > 180) & (raised < 70), Zone.E),
        ((x > 240) & (raised < 180), Zone.D),
    ]
    return first_match(rules, Zone.B, x, y, s)


def rate_zones(reference_rate: ArrayLike, predicted_rate: ArrayLike) -> NDArray[np.int8]:
    """The R-EGA `RateZone` of each point, the same in both profiles."""
    s, t = as_floats(reference_rate, predicted_rate)
    # Rounded, or 4.4 - 2.4 would miss the tie at 2.
    error = np.round(t - s, 9)
    above = error > 0
    rules = [
        (abs(error) <= 1, RateZone.A),
        ((np.minimum(s / 2, 2 * s) <= t) & (t <= np.maximum(s / 2, 2 * s)), RateZone.A),
        (abs(error) <= 2, RateZone.B),
        ((np.minimum(s, t) >= 1) | (np.maximum(s, t) <= -1), RateZone.B),
        ((abs(s) <= 1) & above, RateZone.UPPER_C),
        (abs(s) <= 1, RateZone.LOWER_C),
        ((abs(t) <= 1) & above, RateZone.UPPER_D),
        (abs(t) <= 1, RateZone.LOWER_D),
        (above, RateZone.UPPER_E),
    ]
    return first_match(rules, RateZone.LOWER_E, s, t)


def labels(
    reference: ArrayLike,
    predicted: ArrayLike,
    reference_rate: ArrayLike,
    predicted_rate: ArrayLike,
    profile: str = Profile.KOVATCHEV,
) -> NDArray[np.int8]:
    """The `Label` of each point."""
    region, point = regions(reference), point_zones(reference, predicted, reference_rate, profile)
    rate = rate_zones(reference_rate, predicted_rate)
    is_graded = (point != UNGRADED) & (rate != UNGRADED)
    found = _LABELS[Profile(profile)][region * is_graded, point * is_graded, rate * is_graded]
    return np.where(is_graded, found, np.int8(UNGRADED))[()]
