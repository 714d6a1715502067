"""Whether readings lie as close together as a sensor's."""

from collections.abc import Iterable
from itertools import pairwise

# Sensors report at least every 15 minutes. Someone who treats a low may test as often, but not all day.
_MAX_SENSOR_GAP_S = 20 * 60
_MIN_SENSOR_SHARE = 1 / 3


def cannot_be_sensor(times_s: Iterable[int]) -> bool:
    gaps_s = [later - earlier for earlier, later in pairwise(sorted(set(times_s)))]
    return sum(gap_s <= _MAX_SENSOR_GAP_S for gap_s in gaps_s) < _MIN_SENSOR_SHARE * len(gaps_s)


def is_on_a_grid(times_s: Iterable[int]) -> bool:
    """As a sensor's values are once thinned out to one each hour or half hour."""
    return len({time_s % 1800 for time_s in times_s}) == 1
