"""Patients in the database."""

import time
from collections.abc import Mapping
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import patients
from app.patients.patient import PATIENT_COLUMNS, Patient
from app.plumbing.problems import Problem, unknown_patient

_COLUMNS = [patients.c[name] for name in PATIENT_COLUMNS]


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


async def lock_patient(connection: AsyncConnection, patient: Patient) -> int:
    """Keep the patient's other writers, on any replica, waiting until this transaction ends. Gives the new revision."""
    statement = update(patients).where(patients.c.patient_key == patient.key).values(revision=patients.c.revision + 1)
    if (revision := await connection.scalar(statement.returning(patients.c.revision))) is None:
        raise unknown_patient()
    return revision


async def erase_patient(connection: AsyncConnection, patient: Patient) -> int:
    """The foreign keys take everything else with it."""
    return (await connection.execute(delete(patients).where(patients.c.patient_key == patient.key))).rowcount
