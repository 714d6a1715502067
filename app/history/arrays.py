"""Stored histories as arrays, for forecasting.

A Python object for each row would cost more than the model does. So the database packs each record into integers and
joins them into one text for each patient, and NumPy reads the texts of a whole batch at once.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import Statement
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.history import EVENT_DTYPE, READING_DTYPE, History

# From the top: the time, 2 bits of source, 1 for out of range, and 20 of thousandths of a mg/dL.
PACKED_READING = """CAST(readings.time_s * 8388608 + readings.source * 2097152
    + CASE WHEN readings.out_of_range IS NULL THEN 0 ELSE 1048576 END
    + CAST(round(readings.mg_dl * 1000) AS BIGINT) AS TEXT)"""
_PACKED_EVENT = """CAST(events.time_s * 8 + events.kind AS TEXT)
    || ',' || CAST(CAST(round(events.amount * 1000000) AS BIGINT) AS TEXT)
    || ',' || CAST(CAST(round(coalesce(events.duration_minutes, 0) * 1000000) AS BIGINT) AS TEXT)"""


def packed_readings(aggregate: str) -> str:
    """A column for a statement whose batch has `patient_key`, `start_s` and `end_s`.

    `aggregate` joins texts: it is `string_agg` in PostgreSQL, and `group_concat` in SQLite.
    """
    return f"""(SELECT {aggregate}({PACKED_READING}, ',') FROM readings WHERE readings.patient_key = batch.patient_key
        AND readings.time_s >= batch.start_s AND readings.time_s < batch.end_s)"""


def packed_events(aggregate: str, start_s: str = "batch.start_s") -> str:
    return f"""(SELECT {aggregate}({_PACKED_EVENT}, ',') FROM events WHERE events.patient_key = batch.patient_key
        AND events.time_s >= {start_s} AND events.time_s < batch.end_s)"""


_HISTORY = Statement(
    f"SELECT {packed_readings('string_agg')}, {packed_events('string_agg')} FROM batch",
    sqlite=f"SELECT {packed_readings('group_concat')}, {packed_events('group_concat')} FROM batch",
    batch={"patient_key": "bigint", "start_s": "bigint", "end_s": "bigint"},
)


async def load_history(connection: AsyncConnection, patient: Patient, period: Period) -> History:
    [(readings, events)] = await _HISTORY.run(connection, [(patient.key, *period)])
    return History(unpack_readings([readings])[0], unpack_events([events])[0], patient.clock)


def unpack_readings(texts: Sequence[str | None]) -> list[NDArray[np.void]]:
    packed, parts = _integers(texts, per_record=1)
    for part in parts:
        packed[part].sort()
    readings = np.empty(len(packed), READING_DTYPE)
    readings["time_s"] = packed >> 23
    readings["source"] = packed >> 21 & 3
    readings["out_of_range"] = packed >> 20 & 1
    readings["mg_dl"] = (packed & 0xFFFFF) / 1000
    return [readings[part] for part in parts]


def unpack_events(texts: Sequence[str | None]) -> list[NDArray[np.void]]:
    """In the order of `History.from_records`, so that sums come out the same to the last bit."""
    packed, parts = _integers(texts, per_record=3)
    time_and_kind, amount, duration = packed.reshape(-1, 3).T
    time_s, kind = time_and_kind >> 3, time_and_kind & 7
    owner = np.repeat(np.arange(len(parts)), [part.stop - part.start for part in parts])
    order = np.lexsort((duration, kind, amount, time_s, owner))
    events = np.empty(len(order), EVENT_DTYPE)
    events["time_s"], events["kind"] = time_s[order], kind[order]
    events["amount"], events["duration_minutes"] = amount[order] / 1e6, duration[order] / 1e6
    return [events[part] for part in parts]


def _integers(texts: Sequence[str | None], per_record: int) -> tuple[NDArray[np.int64], list[slice]]:
    """All the texts' numbers in one array, and which records belong to each text."""
    counts = ((text.count(",") + 1) // per_record if text else 0 for text in texts)
    parts = [slice(*bounds) for bounds in pairwise(accumulate(counts, initial=0))]
    return np.fromstring(",".join(filter(None, texts)), np.int64, sep=","), parts
