"""Our own file: its columns, and the writer. It is read as a plain table."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import timedelta, timezone
from heapq import merge
from itertools import islice
from operator import itemgetter
from urllib.parse import quote, unquote

from glucose.clock import Clock, to_datetime
from glucose.records import Carbs, InsulinKind, Reading, Record, Records, Source

READING_COLUMNS = {Source.CGM: "glucose_mg_dl", Source.SCAN: "scan_mg_dl", Source.FINGERSTICK: "fingerstick_mg_dl"}
INSULIN_COLUMNS = {
    InsulinKind.BOLUS: "bolus_u",
    InsulinKind.BASAL: "basal_u_per_h",
    InsulinKind.LONG_ACTING: "long_acting_u",
    InsulinKind.UNKNOWN: "unknown_insulin_u",
}
COLUMNS = (
    *("time", "glucose_mg_dl", "bolus_u", "basal_u_per_h", "long_acting_u", "carbs_g", "basal_minutes"),
    *("fingerstick_mg_dl", "scan_mg_dl", "out_of_range", "unknown_insulin_u", "dose_minutes", "event_id"),
)
_ROWS_PER_CHUNK = 5000
_PLAIN_ID = re.compile(r"[A-Za-z][\w.:/-]*", re.ASCII)


def write_history_csv(records: Records, clock: Clock) -> Iterator[str]:
    """Chunks of text, one record a row, oldest first. Reading them back gives the same records."""
    by_time = itemgetter(0)
    ordered: Iterator[Record] = merge(
        sorted(records.readings, key=by_time),
        sorted(records.insulin, key=by_time),
        sorted(records.carbs, key=by_time),
        key=by_time,
    )
    yield ",".join(COLUMNS) + "\n"
    while batch := list(islice(ordered, _ROWS_PER_CHUNK)):
        chunk = io.StringIO()
        writer = csv.DictWriter(chunk, COLUMNS, lineterminator="\n", extrasaction="ignore")
        writer.writerows({"time": _local_time(record.time_s, clock), **_cells(record)} for record in batch)
        yield chunk.getvalue()


def guard_id(sender_id: str) -> str:
    """An apostrophe keeps a spreadsheet from running or rounding the text.

    Where a spreadsheet splits at semicolons, one would start a new cell, and spaces at the end get trimmed.
    """
    if _PLAIN_ID.fullmatch(sender_id):
        return sender_id
    return "'" + re.sub(r"[%;]| $", lambda found: quote(found[0]), sender_id)


def unguard_id(text: str) -> str | None:
    return (unquote(text[1:]) if text.startswith("'") else text) or None


def _local_time(time_s: int, clock: Clock) -> str:
    return to_datetime(time_s).astimezone(timezone(timedelta(seconds=clock.offset_s(time_s)))).isoformat()


def _cells(record: Record) -> dict[str, str]:
    if isinstance(record, Reading):
        return {READING_COLUMNS[record.source]: _number(record.mg_dl), "out_of_range": record.out_of_range or ""}
    cells = {"event_id": guard_id(record.sender_id) if record.sender_id else ""}
    if isinstance(record, Carbs):
        return {**cells, "carbs_g": _number(record.grams)}
    if record.duration_minutes is not None:
        column = "basal_minutes" if record.kind is InsulinKind.BASAL else "dose_minutes"
        cells[column] = _number(record.duration_minutes)
    return {**cells, INSULIN_COLUMNS[record.kind]: _number(record.amount)}


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
