"""Recognise a file's readings that a live feed has already delivered in a finer form."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glucose.history import SOURCE_CODES
from glucose.records import Reading
from glucose.units import Unit

# Covers a value rounded to a tenth of a mmol/L, and devices that store LOW as 39 or as 40.
_ALIKE_MG_DL = 1.0
_OFFSETS_S = range(-30, 60)


def without_known(readings: Sequence[Reading], stored: NDArray[np.void]) -> list[Reading]:
    """Leave out the readings that are stored already, although the file cut their seconds or rounded their value.

    Each stored reading stands for one of the file's at most.
    """
    held = {(time_s, source): (mg_dl, is_at_limit) for time_s, mg_dl, source, is_at_limit in stored.tolist()}
    kept, unmatched = [], []
    for reading in readings:
        if (same_second := held.pop((reading.time_s, SOURCE_CODES[reading.source]), None)) is None:
            unmatched.append(reading)
        elif not _is_same(reading, *same_second):
            kept.append(reading)
    if not held or any(reading.time_s % 60 for reading in readings):
        return kept + unmatched
    by_minute = defaultdict(list)
    for (time_s, source), (mg_dl, _) in held.items():
        by_minute[time_s // 60, source].append((time_s, mg_dl))
    # Most devices cut the seconds off, so every reading tries its own minute before any tries the one before.
    for minutes_back in (0, 1):
        unmatched = [
            reading
            for reading in unmatched
            if not _take_twin(reading, by_minute[reading.time_s // 60 - minutes_back, SOURCE_CODES[reading.source]])
        ]
    return kept + unmatched


def _is_same(reading: Reading, stored_mg_dl: float, is_at_limit: bool) -> bool:
    if reading.out_of_range is not None and is_at_limit:
        return abs(reading.mg_dl - stored_mg_dl) <= _ALIKE_MG_DL
    if reading.out_of_range is not None or is_at_limit:
        return False
    if reading.mg_dl == stored_mg_dl:
        return True
    one_in_each_unit = (reading.mg_dl % 1 == 0) != (stored_mg_dl % 1 == 0)
    shown = [Unit.MMOL_L.to_mg_dl(round(value / Unit.MMOL_L.factor, 1)) for value in (reading.mg_dl, stored_mg_dl)]
    is_a_tenth = reading.mg_dl == shown[0] or stored_mg_dl == shown[1]
    return one_in_each_unit and is_a_tenth and abs(reading.mg_dl - stored_mg_dl) <= _ALIKE_MG_DL


def _take_twin(reading: Reading, candidates: list[tuple[int, float]]) -> bool:
    for time_s, mg_dl in candidates:
        if time_s - reading.time_s in _OFFSETS_S and abs(mg_dl - reading.mg_dl) <= _ALIKE_MG_DL:
            candidates.remove((time_s, mg_dl))
            return True
    return False
