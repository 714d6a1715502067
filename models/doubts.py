"""Reasons to trust a forecast less than its model does, and the flag that follows."""

from enum import IntEnum, IntFlag, auto
from functools import cache

import numpy as np
from numpy.typing import NDArray

from glucose.grid import Floats, MeterChecks
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.notice import Notice
from models.inputs import Inputs

HIGH_FLAG_BELOW = 0.05
LOW_FLAG_FROM = 0.15

# Changes in mg/dL over one 5-minute step.
IMPOSSIBLE_CHANGE = 30
STEP_CHANGE = 20
NOISY_ZIGZAG = 8

# After Dexcom's "20 rule": a sensor within either of these of a meter's value matches it.
METER_MATCH_MG_DL = 20
METER_MATCH_SHARE = 0.2

_HOUR_STEPS = 13
_RECENT_CHANGES = 4


class Flag(IntEnum):
    HIGH = 0
    MEDIUM = 1
    LOW = 2


class Doubt(IntFlag):
    GAP = auto()
    SHORT_HISTORY = auto()
    SENSOR_NOISE = auto()
    SENSOR_STEP = auto()
    IMPOSSIBLE_SLOPE = auto()
    SENSOR_LIMIT = auto()
    CLIPPED = auto()
    METER_MISMATCH = auto()
    UNUSUAL_DOSE = auto()
    ASSUMES_TREATMENT = auto()
    HELD_LOW = auto()


_NOTICES = {
    Doubt.GAP: Notice("gap", "Readings are missing from the last hour."),
    Doubt.SHORT_HISTORY: Notice("short_history", "There is less than an hour of recent readings."),
    Doubt.SENSOR_NOISE: Notice("sensor_noise", "Readings have been jumping up and down in the last hour."),
    Doubt.SENSOR_STEP: Notice("sensor_step", "Readings jumped suddenly, as after a calibration or a sensor change."),
    Doubt.IMPOSSIBLE_SLOPE: Notice(
        "impossible_slope", "Readings changed faster than glucose usually can. Pressure on the sensor can do this."
    ),
    Doubt.SENSOR_LIMIT: Notice("sensor_limit", "The reading is at the sensor's limit; true glucose may lie beyond it."),
    Doubt.CLIPPED: Notice("clipped", "The forecast left the range that a sensor can show, and was cut to it."),
    Doubt.METER_MISMATCH: Notice(
        "meter_mismatch", "A recent fingerstick disagrees with the sensor, which this forecast is based on."
    ),
    Doubt.UNUSUAL_DOSE: Notice("unusual_dose", "Recent insulin or carbs lie outside what the model learned from."),
    Doubt.ASSUMES_TREATMENT: Notice(
        "assumes_treatment", "Glucose is low now. This value assumes that the low is treated, as it usually is."
    ),
    Doubt.HELD_LOW: Notice(
        "held_low", "The model expects this low to be treated, but readings are not rising, so the value was kept low."
    ),
}


@cache
def reasons(mask: int) -> tuple[Notice, ...]:
    return tuple(notice for doubt, notice in _NOTICES.items() if mask & doubt)


def input_doubts(inputs: Inputs) -> NDArray[np.int64]:
    """A mask of `Doubt` for each origin."""
    mg_dl, observed = inputs.grid.mg_dl[:, -_HOUR_STEPS:], inputs.grid.observed[:, -_HOUR_STEPS:]
    since_first_reading = np.logical_or.accumulate(inputs.grid.observed, axis=1)[:, -_HOUR_STEPS:]
    change = np.diff(mg_dl) * (observed[:, 1:] & observed[:, :-1])
    recent, before = change[:, -_RECENT_CHANGES:], change[:, -_RECENT_CHANGES - 1 : -1]
    # Only a change that is undone at once is noise; a bend in the curve is not.
    zigzag = np.minimum(abs(change[:, 1:]), abs(change[:, :-1])) * (change[:, 1:] * change[:, :-1] < 0)
    newest = inputs.timeline.reading_mg_dl[inputs.origins]
    found = {
        Doubt.GAP: (since_first_reading & ~observed).any(axis=1),
        Doubt.SHORT_HISTORY: ~since_first_reading[:, 0],
        Doubt.SENSOR_NOISE: (zigzag >= NOISY_ZIGZAG).sum(axis=1) >= 3,
        Doubt.SENSOR_STEP: (np.minimum(abs(recent), abs(recent - before)) > STEP_CHANGE).any(axis=1),
        Doubt.IMPOSSIBLE_SLOPE: (abs(recent) >= IMPOSSIBLE_CHANGE).any(axis=1),
        Doubt.SENSOR_LIMIT: inputs.timeline.reading_out_of_range[inputs.origins]
        | (newest <= SENSOR_FLOOR_MG_DL)
        | (newest >= SENSOR_CEILING_MG_DL),
        Doubt.METER_MISMATCH: _meter_mismatch(inputs.meter_checks, newest),
    }
    return np.array(list(found), np.int64) @ np.array(list(found.values()))


def _meter_mismatch(checks: MeterChecks, newest_mg_dl: Floats) -> NDArray[np.bool_]:
    """A sensor that lagged, or was calibrated since, is cleared by its newest reading."""
    meter, sensor_then = checks
    distance = np.fmin(abs(sensor_then - meter), abs(newest_mg_dl - meter))
    return distance > np.maximum(METER_MATCH_MG_DL, METER_MATCH_SHARE * meter)


def flags(erroneous: NDArray[np.floating], doubts: NDArray[np.int64]) -> NDArray[np.int8]:
    """The flag that the chance of an erroneous forecast earns, one level lower where there is any doubt."""
    earned = (erroneous >= HIGH_FLAG_BELOW).astype(np.int8) + (erroneous >= LOW_FLAG_FROM)
    return np.minimum(earned + (doubts != 0), Flag.LOW.value)
