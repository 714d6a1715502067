"""Patients in the database."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.connection import Connection
from app.database.connections import Database, LockedError
from app.database.statements import Statement
from app.database.tables import patients
from app.patients.patient import PATIENT_COLUMNS, Patient
from app.plumbing.problems import Problem, unknown_patient

_COLUMNS = [patients.c[name] for name in PATIENT_COLUMNS]

# How long a write waits for a patient whom another replica or program holds.
PATIENCE_S, _LEAST_PATIENCE_S = 1.5, 0.25
_LOCK_THOSE_FREE = Statement(
    """UPDATE patients SET revision = revision + 1 WHERE patient_key = ANY(ARRAY(
        SELECT patient_key FROM patients WHERE patient_key = ANY(ARRAY(SELECT patient_key FROM batch))
        FOR NO KEY UPDATE SKIP LOCKED
    )) RETURNING patient_key, revision""",
    sqlite="""UPDATE patients SET revision = revision + 1 WHERE patient_key IN (SELECT patient_key FROM batch)
    RETURNING patient_key, revision""",
    batch={"patient_key": "bigint"},
)


async def create_patient(connection: AsyncConnection, values: Mapping[str, Any]) -> Patient:
    statement = insert(patients).values(**values, created_s=int(time.time())).returning(*_COLUMNS)
    try:
        return Patient.from_columns(*(await connection.execute(statement)).one())
    except IntegrityError:
        raise Problem(409, "patient_exists", f"there is already a patient {values['id']!r}") from None


async def list_patients(connection: AsyncConnection, after_id: str, count: int) -> list[Patient]:
    statement = select(*_COLUMNS).where(patients.c.id > after_id).order_by(patients.c.id).limit(count)
    return [Patient.from_columns(*row) for row in await connection.execute(statement)]


async def change_patient(connection: AsyncConnection, patient: Patient, values: Mapping[str, Any]) -> Patient:
    if not values:
        return patient
    statement = update(patients).where(patients.c.patient_key == patient.key).values(**values).returning(*_COLUMNS)
    if (row := (await connection.execute(statement)).first()) is None:
        raise unknown_patient()
    return Patient.from_columns(*row)


async def lock_those_free(connection: AsyncConnection, patient_keys: Iterable[int]) -> dict[int, int]:
    """Keep their other writers, on any replica, out until this transaction ends. Gives the new revisions, by key."""
    return {key: revision for key, revision in await _LOCK_THOSE_FREE.run(connection, list(zip(patient_keys)))}  # noqa: C416


@asynccontextmanager
async def changing(
    database: Database, patient: Patient, queue: AbstractAsyncContextManager[None] | None = None
) -> AsyncIterator[tuple[Connection, int]]:
    """A transaction in which the patient is locked, and their new revision. It holds no connection while it waits."""
    give_up, pause_s = time.monotonic() + PATIENCE_S, 0.002
    async with queue or nullcontext():
        # However long the queue was, a batch that holds the patient for a moment must not be the last word.
        give_up = max(give_up, time.monotonic() + _LEAST_PATIENCE_S)
        while True:
            async with database.write() as connection:
                if revisions := await lock_those_free(connection, [patient.key]):
                    yield connection, revisions[patient.key]
                    return
                if not await connection.scalar(select(patients.c.id).where(patients.c.patient_key == patient.key)):
                    raise unknown_patient()
            if time.monotonic() > give_up:
                raise LockedError
            await asyncio.sleep(pause_s := min(1.5 * pause_s, 0.1))


async def erase_patient(connection: AsyncConnection, patient: Patient) -> int:
    """The foreign keys take everything else with it."""
    return (await connection.execute(delete(patients).where(patients.c.patient_key == patient.key))).rowcount
