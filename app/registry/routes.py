"""Routes of the registry. All are for the admin."""

import asyncio
from datetime import datetime
from typing import Annotated, Any

from fastapi import Query
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy.ext.asyncio import AsyncConnection

from app.access import audit
from app.access.directory import Directory
from app.access.guards import ADMIN
from app.database.connections import Database
from app.patients.patient import Patient
from app.patients.store import changing
from app.plumbing.bodies import Body
from app.plumbing.openapi import FILE_BODY, json_body
from app.plumbing.problems import Problem, unknown_patient
from app.plumbing.routes import Routes
from app.plumbing.routing import DEFAULT_PAGE_SIZE, Cursor, Deleted, Limit, Page, page_of, position_in, rows_to_fetch
from app.plumbing.work import HEAVY, SMALL
from app.registry import store
from app.registry.cache import BundleCache
from models.bundle import MAX_BUNDLE_BYTES, BundleError, BundleTooLargeError, shipped_bundle
from models.vetting import vet_bundle

routes = Routes("/v1/admin", tags=["models"])


class ModelReply(BaseModel):
    id: str = Field(examples=["3c9d1b7a5e2f4806"])
    methods: list[str] = Field(examples=[["steady", "persistence"]])
    default_method: str = Field(examples=["steady"])
    patient_id: str | None = Field(None, description="Whom it was fitted to. It is erased with them.")
    parent_id: str | None = Field(description="The bundle that it was fine-tuned from.")
    created: datetime | None = Field(None, description="When it was registered. Null for the shipped bundle.")
    scores: dict[str, dict[str, dict[str, float]]] = Field(description="By method and horizon, from its manifest.")


class NewAssignment(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model_id: str


class Assignment(BaseModel):
    patient_id: str = Field(examples=["p1"])
    model_id: str | None = Field(description="Null for a return to the shipped model.", examples=["3c9d1b7a5e2f4806"])
    assigned: datetime


@routes.post(
    "/models",
    ADMIN,
    HEAVY.taking(MAX_BUNDLE_BYTES),
    status_code=201,
    response_model=ModelReply,
    openapi_extra=FILE_BODY,
)
async def register_model(
    body: Body,
    directory: Directory,
    database: Database,
    patient_id: Annotated[str | None, Query(description="Whom it was fitted to. It is erased with them.")] = None,
) -> Any:
    """Register a bundle. It is first checked, and tried in a process of its own."""
    file, form = await body.upload()
    patient_id = form.get("patient_id") or None if patient_id is None else patient_id
    owner = None
    if patient_id is not None and (owner := await directory.find_patient(patient_id)) is None:
        raise unknown_patient()
    data = await asyncio.to_thread(file.read)
    try:
        bundle = await asyncio.to_thread(vet_bundle, data)
    except BundleTooLargeError as error:
        raise Problem(413, "too_large", str(error)) from error
    except BundleError as error:
        raise Problem(422, "invalid_bundle", str(error)) from error

    async def register(connection: AsyncConnection) -> store.Entry:
        entry = await store.register(connection, bundle, data, owner)
        await audit.record(connection, "model_registered", patient_id, entry["id"])
        return entry

    if owner is None:
        async with database.write() as connection:
            return await register(connection)
    async with changing(database, owner) as (connection, _):
        return await register(connection)


@routes.get("/models", ADMIN, SMALL, response_model=Page[ModelReply])
async def list_models(database: Database, limit: Limit = DEFAULT_PAGE_SIZE, cursor: Cursor = None) -> Any:
    """The registered bundles, in order of id."""
    async with database.read() as connection:
        found = await store.list_bundles(connection, position_in(cursor or "", str), rows_to_fetch(limit))
    items, next_cursor = page_of(found, limit, lambda entry: entry["id"])
    return {"items": items, "next_cursor": next_cursor}


@routes.get("/models/{model_id}", ADMIN, SMALL, response_model=ModelReply)
async def get_model(model_id: str, database: Database) -> Any:
    """One bundle. The shipped one answers to `shipped` as well as to its id."""
    if store.is_shipped(model_id):
        return {"id": shipped_bundle().id, **store.summary_of(shipped_bundle())}
    async with database.read() as connection:
        return await store.find_bundle(connection, model_id)


@routes.delete(
    "/models/{model_id}",
    ADMIN,
    SMALL,
)
async def delete_model(model_id: str, database: Database, bundles: BundleCache) -> Deleted:
    """Delete a bundle that no patient is assigned."""
    async with database.write() as connection:
        entry = await store.delete_bundle(connection, model_id)
        await audit.record(connection, "model_deleted", entry["patient_id"], model_id)
    bundles.forget(model_id)
    return Deleted(deleted=1)


@routes.put(
    "/patients/{patient_id}/model",
    ADMIN,
    SMALL,
    response_model=Assignment,
    openapi_extra=json_body(NewAssignment, {"model_id": "3c9d1b7a5e2f4806"}),
)
async def assign_model(patient: Patient, body: Body, database: Database) -> Any:
    """Assign a bundle. The very next forecast uses it, on every replica."""
    model_id = (await body.model(NewAssignment)).model_id
    async with changing(database, patient) as (connection, revision):
        assignment = await store.assign(connection, patient, revision, model_id)
        await audit.record(connection, "model_assigned", patient.id, model_id)
    return assignment


@routes.get("/patients/{patient_id}/model", ADMIN, SMALL, response_model=Page[Assignment])
async def list_assignments(patient: Patient, database: Database) -> Any:
    """The patient's assignments, the present one first."""
    async with database.read() as connection:
        return {"items": await store.list_assignments(connection, patient)}


@routes.delete("/patients/{patient_id}/model", ADMIN, SMALL)
async def unassign_model(patient: Patient, database: Database) -> Deleted:
    """Return the patient to the shipped model."""
    if patient.model_id is None:
        return Deleted(deleted=0)
    async with changing(database, patient) as (connection, revision):
        await store.assign(connection, patient, revision, None)
        await audit.record(connection, "model_unassigned", patient.id, patient.model_id)
    return Deleted(deleted=1)
