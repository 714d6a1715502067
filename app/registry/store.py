"""Bundles and assignments in the database, where every replica finds them."""

import hashlib
import time
from typing import Any

import orjson
from sqlalchemy import delete, func, insert, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import assignments, bundles, patients
from app.patients.patient import Patient, is_valid_id
from app.patients.store import change_patient
from app.plumbing.problems import Problem
from glucose.clock import iso_utc
from models.bundle import Bundle, shipped_bundle

Entry = dict[str, Any]

_ENTRIES = select(bundles.c.id, bundles.c.created_s, bundles.c.summary, patients.c.id.label("patient_id")).select_from(
    bundles.outerjoin(patients, patients.c.patient_key == bundles.c.patient_key)
)


def is_shipped(model_id: str) -> bool:
    return model_id in ("shipped", shipped_bundle().id)


def unknown_model(detail: str = "there is no such model") -> Problem:
    return Problem(404, "unknown_model", detail)


def summary_of(bundle: Bundle) -> Entry:
    manifest = bundle.manifest
    return {
        "methods": list(manifest.methods),
        "default_method": manifest.default_method,
        "parent_id": manifest.parent_id,
        "scores": {name: entry.scores for name, entry in manifest.methods.items()},
    }


async def register(connection: AsyncConnection, bundle: Bundle, data: bytes, owner: Patient | None) -> Entry:
    """Registering the same again changes nothing. Each owner has a copy of their own, which is erased with them.

    The owner must be locked.
    """
    model_id = bundle.id
    if owner is not None:
        model_id = hashlib.sha256(f"{bundle.id} {owner.key}".encode()).hexdigest()[: len(bundle.id)]
    row = {
        "id": model_id,
        "patient_key": owner.key if owner else None,
        "created_s": int(time.time()),
        "summary": orjson.dumps(summary_of(bundle)).decode(),
        "data": data,
    }
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    await connection.execute(dialect.insert(bundles).values(row).on_conflict_do_nothing())
    return await find_bundle(connection, model_id)


async def find_bundle(connection: AsyncConnection, model_id: str, *, lock: bool = False) -> Entry:
    """`lock` keeps the bundle from being deleted and assigned at once."""
    statement = _ENTRIES.where(bundles.c.id == model_id)
    if lock:
        statement = statement.with_for_update(of=bundles)
    if not (is_valid_id(model_id) and (row := (await connection.execute(statement)).first())):
        if is_shipped(model_id):
            raise unknown_model("the shipped model is not a registered one: it serves whoever has none assigned")
        raise unknown_model()
    return _entry(*row)


async def list_bundles(connection: AsyncConnection, after_id: str, count: int) -> list[Entry]:
    statement = _ENTRIES.where(bundles.c.id > after_id).order_by(bundles.c.id).limit(count)
    return [_entry(*row) for row in await connection.execute(statement)]


def _entry(model_id: str, created_s: int, summary: str, patient_id: str | None) -> Entry:
    return {"id": model_id, "created": iso_utc(created_s), "patient_id": patient_id, **orjson.loads(summary)}


async def bundle_data(connection: AsyncConnection, model_id: str) -> bytes:
    if (data := await connection.scalar(select(bundles.c.data).where(bundles.c.id == model_id))) is None:
        raise unknown_model()
    return data


async def delete_bundle(connection: AsyncConnection, model_id: str) -> Entry:
    entry = await find_bundle(connection, model_id, lock=True)
    if users := await connection.scalar(select(func.count()).where(patients.c.model_id == model_id)):
        detail = f"this model is assigned to {users} of the patients: return them to the shipped model first"
        raise Problem(409, "model_in_use", detail)
    await connection.execute(delete(bundles).where(bundles.c.id == model_id))
    return entry


async def assign(connection: AsyncConnection, patient: Patient, revision: int, model_id: str | None) -> Entry:
    """The patient must be locked. None returns them to the shipped model."""
    if model_id is not None:
        owner_id = (await find_bundle(connection, model_id, lock=True))["patient_id"]
        if owner_id not in (None, patient.id):
            raise Problem(409, "model_of_another_patient", "this model was fitted to another patient")
    await change_patient(connection, patient, {"model_id": model_id})
    row = {"patient_key": patient.key, "revision": revision, "model_id": model_id, "assigned_s": int(time.time())}
    await connection.execute(insert(assignments).values(row))
    return (await list_assignments(connection, patient))[0]


async def list_assignments(connection: AsyncConnection, patient: Patient) -> list[Entry]:
    statement = select(assignments).where(assignments.c.patient_key == patient.key)
    rows = await connection.execute(statement.order_by(assignments.c.revision.desc()))
    return [{"patient_id": patient.id, "model_id": row.model_id, "assigned": iso_utc(row.assigned_s)} for row in rows]
