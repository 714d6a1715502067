"""Writing readings. A reading's identity is its source and second; a new value for it is a correction."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import Statement, upsert
from app.history.receipts import Tally
from app.history.versions import earlier_after_replacing
from app.plumbing.routing import bounded_int
from glucose.history import SOURCE_CODES
from glucose.records import Reading, Source
from glucose.units import Unit

# One value, converted to mmol/L with three decimals and back, moves by less than this.
SAME_VALUE_MG_DL = 0.01
MG_DL_DECIMALS = 3

_KEY = {"patient_key": "bigint", "time_s": "bigint", "source": "smallint"}
_VALUES = {"mg_dl": "float8", "unit": "text", "out_of_range": "text", "import_id": "text"}
# Without the WHERE, SQLite would read ON as the start of a join.
_ADD_NEW = Statement(
    """INSERT INTO readings (patient_key, time_s, source, mg_dl, unit, out_of_range, import_id)
    SELECT * FROM batch WHERE true ON CONFLICT (patient_key, time_s, source) DO NOTHING
    RETURNING patient_key, time_s, source""",
    batch=_KEY | _VALUES,
)
_CORRECT = upsert("readings", _KEY, _VALUES | {"earlier": "text"})
_SAME_KEY = """readings.patient_key = batch.patient_key AND readings.time_s = batch.time_s
    AND readings.source = batch.source"""
_STORED = Statement(
    f"SELECT readings.* FROM batch, LATERAL (SELECT * FROM readings WHERE {_SAME_KEY} OFFSET 0) AS readings",
    sqlite=f"SELECT readings.* FROM batch CROSS JOIN readings ON {_SAME_KEY}",
    batch=_KEY,
)
_CODES = {source: code.value for source, code in SOURCE_CODES.items()}


class ReadingRow(NamedTuple):
    patient_key: int
    time_s: int
    source: int
    mg_dl: float
    unit: str | None
    out_of_range: str | None
    import_id: str | None


def reading_id(time_s: int, source: Source) -> str:
    return f"{source}-{time_s}"


def parse_reading_id(record_id: str) -> tuple[int, int]:
    """The time and the source's code, or ValueError."""
    source, _, time_s = record_id.partition("-")
    return bounded_int(time_s), _CODES[Source(source)]


def distinct_rows(
    patient_key: int, readings: Iterable[tuple[Reading, Unit | None]], import_id: str | None = None
) -> list[ReadingRow]:
    """Each reading comes with the unit to show it in. Of two with one identity, the later is the correction."""
    rows = {
        (time_s, source): ReadingRow(
            patient_key,
            time_s,
            _CODES[source],
            round(mg_dl, MG_DL_DECIMALS),
            unit and unit.value,
            out_of_range and out_of_range.value,
            import_id,
        )
        for (time_s, mg_dl, source, out_of_range), unit in readings
    }
    return list(rows.values())


async def write_rows(connection: AsyncConnection, rows: Sequence[tuple[ReadingRow, Tally]]) -> list[ReadingRow]:
    """Write distinct rows of locked patients, count each in its tally, and return those that changed something."""
    added = await _ADD_NEW.run(connection, [row for row, _ in rows])
    stored = {}
    if len(added) < len(rows):
        known = {row[:3] for row, _ in rows} - set(map(tuple, added))
        stored = {(old.patient_key, old.time_s, old.source): old for old in await _STORED.run(connection, list(known))}
    changed, corrections = [], []
    for row, tally in rows:
        old = stored.get(row[:3])
        if old is None:
            tally.stored += 1
        elif abs(old.mg_dl - row.mg_dl) < SAME_VALUE_MG_DL and old.out_of_range == row.out_of_range:
            tally.duplicates += 1
            continue
        else:
            tally.updated += 1
            replaced = {name: getattr(old, name) for name in _VALUES}
            corrections.append((*row, earlier_after_replacing(replaced, old.earlier, row.import_id)))
        changed.append(row)
    await _CORRECT.run(connection, corrections)
    return changed
