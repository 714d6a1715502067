"""The note that a patient needs judging. It is written with the record itself, so no crash can lose an alert."""

import random
import time
from collections.abc import Sequence

from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import Statement
from app.history.changes import Change
from app.history.receipts import Collection
from app.patients.patient import MAX_NO_DATA_MINUTES
from models.forecast import LOOKBACK_S, STALE_AFTER_S

_MARK_THE_WATCHED = Statement(
    """INSERT INTO alert_marks (patient_key, id, arrived_s, is_current) SELECT * FROM batch
    WHERE (SELECT turn FROM watches WHERE watches.patient_key = batch.patient_key) IS NOT NULL RETURNING id""",
    batch={"patient_key": "bigint", "id": "bigint", "arrived_s": "bigint", "is_current": "boolean"},
)


async def mark(connection: AsyncConnection, changes: Sequence[Change]) -> bool:
    """Whether any of them was a watched patient's, and of the present."""
    now_s = int(time.time())
    is_current: dict[int, bool] = {}
    for change in changes:
        if not change.is_import and (age_s := now_s - change.last_s) < 60 * MAX_NO_DATA_MINUTES:
            # A dose of hours ago still acts.
            matters_s = STALE_AFTER_S if change.collection is Collection.READINGS else LOOKBACK_S
            is_current[change.patient_key] = is_current.get(change.patient_key, False) or age_s <= matters_s
    rows = [(key, random.getrandbits(62), now_s, current) for key, current in is_current.items()]
    return bool(await _MARK_THE_WATCHED.run(connection, rows))
