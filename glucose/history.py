"""One person's records as sorted arrays, the form that forecasting and scoring work on."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from glucose.clock import Clock
from glucose.records import InsulinKind, Records, Source


class SourceCode(IntEnum):
    CGM = 0
    SCAN = 1
    FINGERSTICK = 2


class EventCode(IntEnum):
    CARBS = 0
    BOLUS = 1
    BASAL = 2
    LONG_ACTING = 3
    UNKNOWN = 4


SOURCE_CODES = {source: SourceCode[source.name] for source in Source}
INSULIN_CODES = {kind: EventCode[kind.name] for kind in InsulinKind}

READING_DTYPE = np.dtype([("time_s", "<i8"), ("mg_dl", "<f8"), ("source", "i1"), ("out_of_range", "?")])
# `amount` is grams, units or units per hour, by `kind`. A `duration_minutes` of 0 means that none was given.
EVENT_DTYPE = np.dtype([("time_s", "<i8"), ("amount", "<f8"), ("kind", "i1"), ("duration_minutes", "<f8")])


@dataclass(frozen=True)
class History:
    """Both arrays are sorted by time, and no two readings share a time and a source."""

    readings: NDArray[np.void]
    events: NDArray[np.void]
    clock: Clock

    @classmethod
    def from_records(cls, records: Records, clock: Clock) -> "History":
        """Of two readings with one time and source, the later in the list is the correction."""
        latest = {(reading.time_s, SOURCE_CODES[reading.source]): reading for reading in records.readings}
        readings = [
            (time_s, reading.mg_dl, source, reading.out_of_range is not None)
            for (time_s, source), reading in sorted(latest.items())
        ]
        events = [(meal.time_s, meal.grams, EventCode.CARBS, 0.0) for meal in records.carbs]
        events += [(d.time_s, d.amount, INSULIN_CODES[d.kind], d.duration_minutes or 0.0) for d in records.insulin]
        return cls(np.array(readings, READING_DTYPE), np.array(sorted(events), EVENT_DTYPE), clock)

    def between(self, start_s: float, end_s: float) -> "History":
        """The records from `start_s` up to, and not including, `end_s`."""
        readings, events = (
            table[slice(*np.searchsorted(table["time_s"], (start_s, end_s)))] for table in (self.readings, self.events)
        )
        return History(readings, events, self.clock)

    def sensor_series(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Times and mg/dL of the sensor's readings, one for each time: the origins, and the truth to score against."""
        sensed = sensor_readings(self.readings)
        return sensed["time_s"].copy(), sensed["mg_dl"].copy()


def sensor_readings(readings: NDArray[np.void]) -> NDArray[np.void]:
    """Leave out fingersticks, and scans that share their second with a CGM reading."""
    sensed = readings[readings["source"] != SourceCode.FINGERSTICK]
    if not sensed["source"].any():
        return sensed
    sensed = sensed[np.lexsort((sensed["source"], sensed["time_s"]))]
    return sensed[np.diff(sensed["time_s"], prepend=sensed["time_s"][0] - 1) > 0]
