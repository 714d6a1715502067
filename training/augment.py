"""Altered copies of a history, which teach a model situations that real data hold too rarely."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from glucose.history import History, sensor_readings
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL

_SLOW_SENSOR_S = 15 * 60
_DISTURBANCE_EVERY_S = 11 * 3600
_AFTERMATH_S = 75 * 60


@dataclass(frozen=True)
class Version:
    seen: History
    truth: History
    weight: float = 1.0
    """How often its origins are drawn, beside a real one."""
    is_origin: NDArray[np.bool_] | None = None
    """Which sensor readings of `seen` to learn from; all if None."""


def altered_versions(history: History, random: np.random.Generator) -> Iterator[Version]:
    sensed = replace(history, readings=sensor_readings(history.readings))
    if np.median(np.diff(sensed.readings["time_s"])) < _SLOW_SENSOR_S / 2:
        yield _thinned(sensed)
    yield _disturbed(sensed, random)


def _thinned(history: History) -> Version:
    """As a 15-minute sensor would see it. The full truth teaches the steps between such a sensor's readings."""
    times_s = history.readings["time_s"]
    _, kept = np.unique((times_s - times_s[0] + 150) // _SLOW_SENSOR_S, return_index=True)
    return Version(replace(history, readings=history.readings[kept]), history, weight=0.7)


def _disturbed(history: History, random: np.random.Generator) -> Version:
    """Gaps of 25 minutes to 7 hours, and calibration steps, which must not be taken for a trend."""
    readings = history.readings.copy()
    since_start_s = readings["time_s"] - readings["time_s"][0]
    period, into_period_s = np.divmod(since_start_s, _DISTURBANCE_EVERY_S)
    periods = period[-1] + 1
    has_step = random.random(periods) < 0.4
    gap_s = np.where(has_step, 0, random.choice([25, 35, 60, 120, 420, 420], periods) * 60)[period]
    step_mg_dl = has_step * random.choice([-1, 1], periods) * random.uniform(30, 80, periods)
    # The earlier readings are the wrong ones, so the truth after a step is real.
    offset_mg_dl = np.append(step_mg_dl[1:], 0)[period] * (into_period_s > gap_s + 2 * _AFTERMATH_S)
    shifted = np.clip(readings["mg_dl"] + offset_mg_dl, SENSOR_FLOOR_MG_DL, SENSOR_CEILING_MG_DL)
    readings["mg_dl"] = np.where(offset_mg_dl != 0, shifted, readings["mg_dl"])
    kept = into_period_s >= gap_s
    in_aftermath = into_period_s < gap_s + _AFTERMATH_S
    return Version(replace(history, readings=readings[kept]), history, weight=0.5, is_origin=in_aftermath[kept])
