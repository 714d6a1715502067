"""The trail of admin actions. An entry is written in the action's own transaction, and holds ids only."""

import time
from typing import Any

from sqlalchemy import insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import audit
from glucose.clock import iso_utc


async def record(
    connection: AsyncConnection, action: str, patient_id: str | None = None, subject_id: str | None = None
) -> None:
    entry = {"time_s": int(time.time()), "action": action, "patient_id": patient_id, "subject_id": subject_id}
    await connection.execute(insert(audit).values(entry))


async def newest_entries(connection: AsyncConnection, before_id: int | None, count: int) -> list[dict[str, Any]]:
    statement = select(audit).order_by(audit.c.id.desc()).limit(count)
    if before_id is not None:
        statement = statement.where(audit.c.id < before_id)
    return [{**row._asdict(), "time": iso_utc(row.time_s)} for row in await connection.execute(statement)]
