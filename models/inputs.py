"""What a graph can ask for, by name. Training and serving both build inputs here.

Released bundles rely on each name's shape and meaning: add a name rather than change one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from glucose import nights, summary
from glucose.clock import DAY_S, Clock
from glucose.grid import GlucoseGrid, GridSpec, Keys, MeterChecks, Timeline
from glucose.history import EventCode
from glucose.profile import CURVE_COUNT, FIGURE_COUNT, curves_at

Array = NDArray[np.float32]

SERVED_GRID = GridSpec(step_s=300, steps=72)
# The usual wait before a low is checked again.
METER_CURRENT_MINUTES = 15
_CURVE_OFFSETS_S = 60 * np.array([-60, -30, 0, 30, 60, 90, 120])
PROFILE_INPUT_SIZE = FIGURE_COUNT + CURVE_COUNT * len(_CURVE_OFFSETS_S)
NIGHTS_INPUT_SIZE = nights.FIGURE_COUNT + nights.CURVE_COUNT


@dataclass
class Inputs:
    """The inputs of some origins, each built when first asked for. All arrays have one row for each origin."""

    timeline: Timeline
    clocks: Sequence[Clock]
    person: Keys
    origins: Keys
    at_keys: Keys
    profiles: Array
    """Of `glucose.profile.summarise`."""
    spec: GridSpec = SERVED_GRID
    summaries: Array | None = None
    """Of `glucose.summary`. Without them, `profiles` stand in as far as they reach."""
    _built: dict[str, Array] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        if name not in self._built:
            self._built[name] = np.asarray(_BUILDERS[name](self), np.float32)
        return self._built[name]

    @cached_property
    def grid(self) -> GlucoseGrid:
        return self.timeline.glucose(self.origins, self.spec)

    @cached_property
    def meter_checks(self) -> MeterChecks:
        return self.timeline.meter_checks(self.at_keys, 60 * METER_CURRENT_MINUTES)

    @cached_property
    def origin_s(self) -> Keys:
        return self.timeline.reading_keys[self.origins] - Timeline.keys(self.person, np.zeros_like(self.person))

    @cached_property
    def clock_offset_s(self) -> Keys:
        moments = zip(self.person.tolist(), self.origin_s.tolist(), strict=True)
        return np.array([self.clocks[person].offset_s(time_s) for person, time_s in moments], np.int64)

    @cached_property
    def summary(self) -> Array:
        return summary.from_profiles(self.profiles) if self.summaries is None else self.summaries

    def minutes_observed(self) -> NDArray[np.float64]:
        """How much of the hour before each origin has readings."""
        steps = self.grid.observed[:, -(3600 // self.spec.step_s + 1) :].sum(axis=1, dtype=np.float64)
        return (steps - 1) * (self.spec.step_s / 60)


def _local_hour(inputs: Inputs) -> NDArray[np.float64]:
    return ((inputs.origin_s + inputs.clock_offset_s) % DAY_S / 3600)[:, None]


def _minutes_since_previous(inputs: Inputs) -> NDArray[np.float64]:
    keys = inputs.timeline.reading_keys
    return ((keys[inputs.origins] - keys[inputs.timeline.previous(inputs.origins)]) / 60)[:, None]


def _around_origin(profiles: Array, origin_s: Keys) -> NDArray[np.floating]:
    curves = curves_at(profiles, origin_s[:, None] + _CURVE_OFFSETS_S)
    return np.hstack([profiles[:, :FIGURE_COUNT], curves.reshape(-1, PROFILE_INPUT_SIZE - FIGURE_COUNT)])


def _earlier_nights(inputs: Inputs) -> NDArray[np.floating]:
    """The curves are read at the origin's hour, or by day at the nearer end of the night."""
    figures, curves = np.split(inputs.summary[:, summary.NIGHTS], [nights.FIGURE_COUNT], axis=1)
    hours = (inputs["local_hour"] - nights.FIRST_START_HOUR + 8) % 24 - 8
    weights = np.maximum(1 - abs(hours.clip(0, nights.START_COUNT - 1) - np.arange(nights.START_COUNT)), 0)
    return np.hstack([figures, (curves.reshape(-1, nights.CURVE_COUNT, nights.START_COUNT) * weights[:, None]).sum(2)])


_BUILDERS: dict[str, Callable[[Inputs], NDArray]] = {
    # [rows, steps], oldest first
    "glucose_mg_dl": lambda inputs: inputs.grid.mg_dl,
    "observed": lambda inputs: inputs.grid.observed,
    "minutes_to_reading": lambda inputs: inputs.grid.seconds_to_reading / 60,
    "bolus_u": lambda inputs: inputs.timeline.amounts(EventCode.BOLUS, inputs.origins, inputs.at_keys, inputs.spec),
    "carbs_g": lambda inputs: inputs.timeline.amounts(EventCode.CARBS, inputs.origins, inputs.at_keys, inputs.spec),
    "fingerstick_mg_dl": lambda inputs: inputs.timeline.fingersticks(inputs.origins, inputs.at_keys, inputs.spec),
    # [rows, 1]
    "local_hour": _local_hour,
    "minutes_since_previous": _minutes_since_previous,  # 0 after a gap
    # [rows, PROFILE_INPUT_SIZE], of the whole UTC days before the moment, and of the summary's days
    "profile": lambda inputs: _around_origin(inputs.profiles, inputs.origin_s),
    "summary_profile": lambda inputs: _around_origin(inputs.summary[:, summary.PROFILE], inputs.origin_s),
    # [rows, summary.ERRORS_SIZE]
    "earlier_errors": lambda inputs: inputs.summary[:, summary.ERRORS],
    # [rows, NIGHTS_INPUT_SIZE]
    "earlier_nights": _earlier_nights,
}
INPUT_NAMES = tuple(_BUILDERS)
