"""Lows that an alarm told of in time to act, at one false alarm a day, so that forecasters can be compared."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import Floats, Keys
from glucose.levels import LOW_MG_DL

_MINUTE_S = 60
# Sensors keep their interval only to within this.
_SLACK_S = 30
_WINDOW_S = 45 * _MINUTE_S
# Carbs need this long to act.
_LEAD_S = 15 * _MINUTE_S
_SHORTEST_LOW_S = 15 * _MINUTE_S
_SEEN_BEFORE_S = 30 * _MINUTE_S
_QUIET_S = 30 * _MINUTE_S
_MAX_STEP_S = 21 * _MINUTE_S
_LONGEST_WATCHED_STEP_S = 16 * _MINUTE_S


class Wearer(NamedTuple):
    times_s: Keys
    mg_dl: Floats
    risk: Floats
    """Any figure that is greater before a low. NaN never sounds."""

    def alarmed_s(self, threshold: float) -> Keys:
        return self.times_s[(self.risk >= threshold) & (self.mg_dl >= LOW_MG_DL)]


def low_onsets_s(times_s: Keys, mg_dl: Floats) -> Keys:
    """Of lows that last 15 minutes, after 45 with no low reading, of which 30 were observed."""
    if not len(times_s):
        return times_s
    is_low, steps_s = mg_dl < LOW_MG_DL, np.diff(times_s, prepend=times_s[0])
    goes_on = is_low & np.append(False, is_low[:-1]) & (steps_s <= _MAX_STEP_S)
    first, last = np.flatnonzero(is_low & ~goes_on), np.flatnonzero(is_low & ~np.append(goes_on[1:], False))
    before, lows_until = np.searchsorted(times_s, times_s[first] - _WINDOW_S), np.append(0, np.cumsum(is_low))
    lasts = times_s[last] - times_s[first] + steps_s[first] >= _SHORTEST_LOW_S - _SLACK_S
    is_seen = (steps_s[first] <= _MAX_STEP_S) & (times_s[first] - times_s[before] >= _SEEN_BEFORE_S - _SLACK_S)
    return times_s[first[lasts & is_seen & (lows_until[first] == lows_until[before])]]


def soundings_s(moments_s: Keys, quiet_s: int) -> Keys:
    """The moments at which an alarm sounds, if it then keeps quiet for this long."""
    following, sounded, place = np.searchsorted(moments_s, moments_s + quiet_s).tolist(), [], 0
    while place < len(following):
        sounded.append(place)
        place = following[place]
    return moments_s[sounded]


def caught_early(wearers: Sequence[Wearer]) -> NDArray[np.bool_]:
    """For each low, whether the alarm was on from 45 to 15 minutes before it."""
    threshold, caught = _threshold(wearers), []
    for wearer in wearers:
        onsets_s = low_onsets_s(wearer.times_s, wearer.mg_dl)
        window_s = onsets_s - _WINDOW_S - _SLACK_S, onsets_s - _LEAD_S + 2 * _SLACK_S
        caught.append(_any_between(wearer.alarmed_s(threshold), *window_s))
    return np.concatenate(caught)


def _threshold(wearers: Sequence[Wearer]) -> float:
    """The lowest that keeps to one false alarm a day over all the people."""
    days = sum(np.minimum(np.diff(each.times_s), _LONGEST_WATCHED_STEP_S).sum() for each in wearers) / DAY_S
    risks = np.concatenate([each.risk[each.mg_dl >= LOW_MG_DL] for each in wearers])
    candidates = np.append(np.unique(risks[~np.isnan(risks)]), np.inf)
    place = bisect_left(candidates, True, key=lambda at: sum(_false_alarms(each, at) for each in wearers) <= days)
    return float(candidates[place])


def _false_alarms(wearer: Wearer, threshold: float) -> int:
    sounded_s, lows_s = soundings_s(wearer.alarmed_s(threshold), _QUIET_S), wearer.times_s[wearer.mg_dl < LOW_MG_DL]
    return int(np.count_nonzero(~_any_between(lows_s, sounded_s, sounded_s + _WINDOW_S + _SLACK_S)))


def _any_between(moments_s: Keys, starts_s: Keys, ends_s: Keys) -> NDArray[np.bool_]:
    return np.searchsorted(moments_s, starts_s) < np.searchsorted(moments_s, ends_s, "right")
