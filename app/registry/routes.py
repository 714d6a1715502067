"""Routes of the registry. All are for the admin."""

import asyncio
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from app.access import audit
from app.access.guards import ADMIN_ONLY, AdministeredPatient
from app.plumbing.bodies import read_model, read_upload
from app.plumbing.openapi import FILE_BODY, json_body
from app.plumbing.problems import Problem, unknown_patient
from app.plumbing.routing import DEFAULT_PAGE_SIZE, Cursor, Deleted, Limit, Page, page_of, position_in, rows_to_fetch
from app.registry import store
from app.services import ServicesOfApp
from models.bundle import MAX_BUNDLE_BYTES, BundleError, BundleTooLargeError, shipped_bundle
from models.vetting import vet_bundle

router = APIRouter(prefix="/v1/admin", tags=["models"])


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


@router.post("/models", status_code=201, dependencies=ADMIN_ONLY, response_model=ModelReply, openapi_extra=FILE_BODY)
async def register_model(
    request: Request,
    services: ServicesOfApp,
    patient_id: Annotated[str | None, Query(description="Whom it was fitted to. It is erased with them.")] = None,
) -> Any:
    """Register a bundle. It is first checked, and tried in a process of its own."""
    data, form = await read_upload(request, MAX_BUNDLE_BYTES)
    patient_id = form.get("patient_id") or None if patient_id is None else patient_id
    owner = None
    if patient_id is not None and (owner := await services.directory.find_patient(patient_id)) is None:
        raise unknown_patient()
    async with services.heavy.turn():
        try:
            bundle = await asyncio.to_thread(vet_bundle, data)
        except BundleTooLargeError as error:
            raise Problem(413, "too_large", str(error)) from error
        except BundleError as error:
            raise Problem(422, "invalid_bundle", str(error)) from error
        async with services.database.write() as connection:
            entry = await store.register(connection, bundle, data, owner)
            await audit.record(connection, "model_registered", patient_id, entry["id"])
    return entry


@router.get("/models", dependencies=ADMIN_ONLY, response_model=Page[ModelReply])
async def list_models(services: ServicesOfApp, limit: Limit = DEFAULT_PAGE_SIZE, cursor: Cursor = None) -> Any:
    """The registered bundles, in order of id."""
    async with services.database.read() as connection:
        found = await store.list_bundles(connection, position_in(cursor or "", str), rows_to_fetch(limit))
    items, next_cursor = page_of(found, limit, lambda entry: entry["id"])
    return {"items": items, "next_cursor": next_cursor}


@router.get("/models/{model_id}", dependencies=ADMIN_ONLY, response_model=ModelReply)
async def get_model(model_id: str, services: ServicesOfApp) -> Any:
    """One bundle. The shipped one answers to `shipped` as well as to its id."""
    if store.is_shipped(model_id):
        return {"id": shipped_bundle().id, **store.summary_of(shipped_bundle())}
    async with services.database.read() as connection:
        return await store.find_bundle(connection, model_id)


@router.delete("/models/{model_id}", dependencies=ADMIN_ONLY)
async def delete_model(model_id: str, services: ServicesOfApp) -> Deleted:
    """Delete a bundle that no patient is assigned."""
    async with services.database.write() as connection:
        entry = await store.delete_bundle(connection, model_id)
        await audit.record(connection, "model_deleted", entry["patient_id"], model_id)
    services.bundles.forget(model_id)
    return Deleted(deleted=1)


@router.put(
    "/patients/{patient_id}/model",
    response_model=Assignment,
    openapi_extra=json_body(NewAssignment, {"model_id": "3c9d1b7a5e2f4806"}),
)
async def assign_model(patient: AdministeredPatient, request: Request, services: ServicesOfApp) -> Any:
    """Assign a bundle. The very next forecast uses it, on every replica."""
    model_id = (await read_model(request, NewAssignment)).model_id
    async with services.database.write() as connection:
        assignment = await store.assign(connection, patient, model_id)
        await audit.record(connection, "model_assigned", patient.id, model_id)
    return assignment


@router.get("/patients/{patient_id}/model", response_model=Page[Assignment])
async def list_assignments(patient: AdministeredPatient, services: ServicesOfApp) -> Any:
    """The patient's assignments, the present one first."""
    async with services.database.read() as connection:
        return {"items": await store.list_assignments(connection, patient)}


@router.delete("/patients/{patient_id}/model")
async def unassign_model(patient: AdministeredPatient, services: ServicesOfApp) -> Deleted:
    """Return the patient to the shipped model."""
    if patient.model_id is None:
        return Deleted(deleted=0)
    async with services.database.write() as connection:
        await store.assign(connection, patient, None)
        await audit.record(connection, "model_unassigned", patient.id, patient.model_id)
    return Deleted(deleted=1)
