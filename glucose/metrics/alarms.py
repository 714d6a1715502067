"""Grade a warning as its wearer would: by events caught and false alarms, not reading by reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.metrics.protocol import TRUTH_TOLERANCE_S

# Glucose that hovers around the level is one event, not many.
EVENT_SEPARATION_S = 30 * 60


@dataclass(frozen=True)
class Watch:
    """One person's readings, watched for one kind of event. Each array has a value for every reading."""

    times_s: NDArray[np.int64]
    beyond: NDArray[np.bool_]
    """The reading is past the level that the warning is about."""
    watched: NDArray[np.bool_]
    """The reading is an origin."""
    followed: NDArray[np.bool_]
    """Enough readings come after it to say that nothing happened."""
    risk: NDArray[np.float64]
    """The warning fires where this reaches a threshold. NaN never fires."""
    window_s: int

    @cached_property
    def _next_beyond_s(self) -> NDArray[np.float64]:
        return np.minimum.accumulate(np.where(self.beyond, self.times_s, np.inf)[::-1])[::-1]

    @cached_property
    def _justified(self) -> NDArray[np.bool_]:
        """The origins still in range at which a warning would come true."""
        return self.watched & ~self.beyond & (self._next_beyond_s - self.times_s <= self.window_s + TRUTH_TOLERANCE_S)

    @cached_property
    def _before_event(self) -> NDArray[np.bool_]:
        beyond_s = self.times_s[self.beyond]
        onsets_s = beyond_s[np.diff(beyond_s, prepend=-np.inf) > EVENT_SEPARATION_S]
        return self._justified & np.isin(self._next_beyond_s, onsets_s)

    @cached_property
    def events(self) -> int:
        """Only those that an origin precedes closely enough to warn."""
        return len(np.unique(self._next_beyond_s[self._before_event]))

    @cached_property
    def days(self) -> float:
        return float(np.diff(self.times_s, prepend=self.times_s[:1])[self.watched].sum()) / DAY_S

    def leads_minutes(self, threshold: float) -> NDArray[np.float64]:
        """For each event caught, the time from its first warning to its onset."""
        warned = self._before_event & (self.risk >= threshold)
        onsets_s, first = np.unique(self._next_beyond_s[warned], return_index=True)
        return (onsets_s - self.times_s[warned][first]) / 60

    def false_alarms(self, threshold: float) -> int:
        """An alarm lasts one window, so a warning that never stops is many false alarms and not one."""
        firing = (self._justified | (self.watched & ~self.beyond & self.followed)) & (self.risk >= threshold)
        firing_s = self.times_s[firing]
        alarm_ends = np.searchsorted(firing_s, firing_s + self.window_s - TRUTH_TOLERANCE_S).tolist()
        justified_before = [0, *np.cumsum(self._justified[firing]).tolist()]
        false = start = 0
        while start < len(alarm_ends):
            false += justified_before[alarm_ends[start]] == justified_before[start]
            start = alarm_ends[start]
        return false


class AlarmRecord(NamedTuple):
    events: int
    leads_minutes: NDArray[np.float64]
    false_alarms: int
    days: float


def alarm_record(watches: Sequence[Watch], threshold: float) -> AlarmRecord:
    return AlarmRecord(
        events=sum(watch.events for watch in watches),
        leads_minutes=np.concatenate([watch.leads_minutes(threshold) for watch in watches]),
        false_alarms=sum(watch.false_alarms(threshold) for watch in watches),
        days=sum(watch.days for watch in watches),
    )


def threshold_for(watches: Sequence[Watch], false_alarms: int) -> float:
    """A threshold that raises at most this many false alarms, where the next lower one raises more."""
    risks = np.concatenate([watch.risk[watch.watched & ~watch.beyond] for watch in watches])
    candidates = np.append(np.unique(risks[~np.isnan(risks)]), np.inf)
    too_low, high_enough = -1, len(candidates) - 1
    while high_enough - too_low > 1:
        middle = (too_low + high_enough) // 2
        if sum(watch.false_alarms(candidates[middle]) for watch in watches) > false_alarms:
            too_low = middle
        else:
            high_enough = middle
    return float(candidates[high_enough])
