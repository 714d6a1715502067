"""The causal time grid: what was known at an origin, at even steps that end on its reading.

Many histories are laid on one axis, far apart, so that one array operation serves every person in a batch.
A position on that axis is a key.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.history import EVENT_DTYPE, READING_DTYPE, EventCode, History, SourceCode, sensor_readings

Keys = NDArray[np.int64]
Floats = NDArray[np.float64]

# A 15-minute sensor may be late, and a 5-minute one may drop three readings.
MAX_INTERPOLATED_GAP_S = 21 * 60
# A step this close to a reading counts as observed, even beside a gap.
NEAR_READING_S = 150
# One reading often arrives twice, through two apps whose clocks differ.
MERGE_WITHIN_S = 30
RATE_STEP_S = 300
MIN_RATE_STEP_S = 240

_KEYS_PER_PERSON = 1 << 41


class GridSpec(NamedTuple):
    step_s: int = 300
    steps: int = 72


class GlucoseGrid(NamedTuple):
    """Each is [origins, steps], oldest first. In a gap, `mg_dl` repeats the first reading after it."""

    mg_dl: Floats
    observed: NDArray[np.bool_]
    seconds_to_reading: Keys


class MeterChecks(NamedTuple):
    """Meter values, and what the sensor showed at the time. NaN where there is none."""

    meter_mg_dl: Floats
    sensor_mg_dl: Floats


class _Series:
    """Sorted readings after a sentinel, so that every moment has one before it."""

    def __init__(self, keys: Keys, mg_dl: Floats) -> None:
        self.keys = np.concatenate(([-_KEYS_PER_PERSON], keys))
        self.mg_dl = np.concatenate(([0.0], mg_dl))
        if (np.diff(self.keys) <= MERGE_WITHIN_S).any():
            # Only earlier readings are merged in, so no value depends on a later one.
            first, end = np.searchsorted(self.keys, self.keys - MERGE_WITHIN_S), np.arange(len(self.keys)) + 1
            total = np.concatenate(([0.0], np.cumsum(self.mg_dl)))
            self.mg_dl = np.where(end - first > 1, (total[end] - total[first]) / (end - first), self.mg_dl)

    def newest(self, keys: Keys) -> Keys:
        return np.searchsorted(self.keys, keys, "right") - 1

    def rate_partner(self, keys: Keys) -> Keys:
        """The key of the reading nearest to 5 minutes before each key, or the key itself if there is none."""
        index = np.maximum(self.newest(keys - RATE_STEP_S), 0)
        older, newer = self.keys[index], self.keys[np.minimum(index + 1, len(self.keys) - 1)]
        take_newer = (keys - newer >= MIN_RATE_STEP_S) & (abs(keys - newer - RATE_STEP_S) < keys - older - RATE_STEP_S)
        partner = np.where(take_newer, newer, older)
        return np.where(keys - partner <= MAX_INTERPOLATED_GAP_S, partner, keys)

    def sample(self, wanted: Keys) -> GlucoseGrid:
        """Values at `wanted`, from readings no later than each row's last moment."""
        before = self.newest(wanted)
        after = np.minimum(before + 1, before[:, -1:])
        since, until = wanted - self.keys[before], self.keys[after] - wanted
        has_after = after > before
        bridged = has_after & (since + until <= MAX_INTERPOLATED_GAP_S)
        share_of_after = np.where(bridged, since / np.maximum(since + until, 1), since > NEAR_READING_S)
        earlier = self.mg_dl[before]
        distance = np.minimum(np.where(has_after, np.minimum(since, until), since), MAX_INTERPOLATED_GAP_S // 2)
        mg_dl = np.where(
            share_of_after == 1, self.mg_dl[after], earlier + share_of_after * (self.mg_dl[after] - earlier)
        )
        return GlucoseGrid(mg_dl, bridged | (distance <= NEAR_READING_S), distance)


class Timeline:
    """Histories on one axis. An origin is an index into `reading_keys`; index 0 stands for no reading."""

    def __init__(self, histories: Sequence[History]) -> None:
        readings = _join([history.readings for history in histories], READING_DTYPE)
        self.events = _join([history.events for history in histories], EVENT_DTYPE)
        self._fingersticks = readings[readings["source"] == SourceCode.FINGERSTICK]
        sensed = sensor_readings(readings)
        self._sensed = _Series(sensed["time_s"], sensed["mg_dl"])
        cgm = sensed[sensed["source"] == SourceCode.CGM] if sensed["source"].any() else None
        self._cgm_only = None if cgm is None else _Series(cgm["time_s"], cgm["mg_dl"])
        self.reading_keys = self._sensed.keys
        self.reading_mg_dl = np.concatenate(([np.nan], sensed["mg_dl"]))
        self.reading_out_of_range = np.concatenate(([False], sensed["out_of_range"]))

    @staticmethod
    def keys(person: Keys, time_s: Keys) -> Keys:
        return time_s + person * _KEYS_PER_PERSON

    def newest(self, keys: Keys) -> Keys:
        """The last sensor reading at or before each key. It may be an earlier person's, and is then very old."""
        return self._sensed.newest(keys)

    def previous(self, origins: Keys) -> Keys:
        """The origin that rates are taken against: about 5 minutes back, or the origin itself after a gap."""
        keys = self.reading_keys[origins]
        earlier = self._sensed.rate_partner(keys)
        if self._cgm_only is not None:
            earlier_cgm = self._cgm_only.rate_partner(keys)
            earlier = np.where(earlier_cgm < keys, earlier_cgm, earlier)
        return self.newest(earlier)

    def glucose(self, origins: Keys, spec: GridSpec) -> GlucoseGrid:
        wanted = self.reading_keys[origins, None] + spec.step_s * np.arange(1 - spec.steps, 1)
        grid = self._sensed.sample(wanted)
        if self._cgm_only is None:
            return grid
        cgm = self._cgm_only.sample(wanted)
        use_cgm = cgm.observed.copy()
        use_cgm[:, -1] = cgm.seconds_to_reading[:, -1] == 0  # an origin that is a scan keeps its own value
        return GlucoseGrid(
            np.where(use_cgm, cgm.mg_dl, grid.mg_dl),
            use_cgm | grid.observed,
            np.where(use_cgm, cgm.seconds_to_reading, grid.seconds_to_reading),
        )

    def amounts(self, kind: EventCode, origins: Keys, at_keys: Keys, spec: GridSpec) -> Floats:
        """Grams or units in each step. The last step runs on to `at_keys`, so a dose just after the origin counts."""
        events = self.events[self.events["kind"] == kind]
        edges = self._edges(origins, at_keys, spec)
        totals = np.zeros((len(origins), spec.steps))
        row, event = pairs_within(events["time_s"], edges)
        extended = events["duration_minutes"][event] > 0
        sudden_row, sudden = row[~extended], events[event[~extended]]
        np.add.at(totals, (sudden_row, _step_of(sudden["time_s"], edges[sudden_row, 0], spec)), sudden["amount"])
        if extended.any():
            spread = events[event[extended]][:, None]
            delivered = np.clip((edges[row[extended]] - spread["time_s"]) / (60 * spread["duration_minutes"]), 0, 1)
            np.add.at(totals, row[extended], np.diff(delivered) * spread["amount"])
        return totals

    def fingersticks(self, origins: Keys, at_keys: Keys, spec: GridSpec) -> Floats:
        """The last meter value in each step, and 0 where there is none."""
        edges = self._edges(origins, at_keys, spec)
        values = np.zeros((len(origins), spec.steps))
        row, index = pairs_within(self._fingersticks["time_s"], edges)
        checks = self._fingersticks[index]
        values[row, _step_of(checks["time_s"], edges[row, 0], spec)] = checks["mg_dl"]
        return values

    def meter_checks(self, at_keys: Keys, within_s: int) -> MeterChecks:
        """The newest meter value of the `within_s` up to each key."""
        if not len(self._fingersticks):
            return MeterChecks(*np.full((2, len(at_keys)), np.nan))
        index = np.searchsorted(self._fingersticks["time_s"], at_keys, "right") - 1
        checks = self._fingersticks[index]
        is_recent = (index >= 0) & (at_keys - checks["time_s"] <= within_s)
        before = self.newest(checks["time_s"])
        was_sensed = is_recent & (checks["time_s"] - self.reading_keys[before] <= MAX_INTERPOLATED_GAP_S)
        return MeterChecks(
            np.where(is_recent, checks["mg_dl"], np.nan), np.where(was_sensed, self.reading_mg_dl[before], np.nan)
        )

    def _edges(self, origins: Keys, at_keys: Keys, spec: GridSpec) -> Keys:
        edges = self.reading_keys[origins, None] + spec.step_s * np.arange(-spec.steps, 1)
        edges[:, -1] = at_keys
        return edges


def _join(tables: list[NDArray[np.void]], dtype: np.dtype) -> NDArray[np.void]:
    """One table, with keys in place of times. Joining bytes is far faster than concatenating structured arrays."""
    joined = np.frombuffer(bytearray().join(table.tobytes() for table in tables), dtype)
    person = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    joined["time_s"] = Timeline.keys(person, joined["time_s"])
    return joined


def pairs_within(keys: Keys, edges: Keys) -> tuple[Keys, Keys]:
    """Every (row, index of a key) whose key lies after the row's first edge and not after its last."""
    first, end = np.searchsorted(keys, edges[:, 0], "right"), np.searchsorted(keys, edges[:, -1], "right")
    counts = end - first
    row = np.repeat(np.arange(len(edges)), counts)
    return row, np.arange(len(row)) + (end - np.cumsum(counts))[row]


def _step_of(keys: Keys, first_edge: Keys, spec: GridSpec) -> Keys:
    return np.minimum((keys - first_edge - 1) // spec.step_s, spec.steps - 1)
