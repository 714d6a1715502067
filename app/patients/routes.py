"""Routes for patients and their tokens."""

from typing import Any

from fastapi import APIRouter, Request

from app.access import audit, tokens
from app.access.guards import ADMIN_ONLY, AdministeredPatient, ReadablePatient, WritablePatient
from app.patients import store
from app.patients.patient import is_valid_id
from app.patients.schemas import (
    CreatedPatient,
    CreatedToken,
    NewPatient,
    NewToken,
    PatientChanges,
    PatientReply,
    TokenReply,
)
from app.plumbing.bodies import read_model
from app.plumbing.openapi import json_body
from app.plumbing.problems import Problem
from app.plumbing.routing import DEFAULT_PAGE_SIZE, Cursor, Deleted, Limit, Page, page_of, position_in, rows_to_fetch
from app.services import ServicesOfApp

router = APIRouter(prefix="/v1/patients", tags=["patients"])


@router.post(
    "",
    status_code=201,
    dependencies=ADMIN_ONLY,
    openapi_extra=json_body(NewPatient, {"id": "p1", "timezone": "Europe/London", "unit": "mmol/L"}),
)
async def create_patient(request: Request, services: ServicesOfApp) -> CreatedPatient:
    """Add a patient, with a first token. Admin only."""
    new = await read_model(request, NewPatient)
    async with services.database.write() as connection:
        patient = await store.create_patient(connection, new.model_dump(mode="json"))
        issued = await tokens.issue(connection, patient, tokens.Scope.WRITE)
        await audit.record(connection, "patient_created", patient.id, issued["id"])
    return CreatedPatient(**PatientReply.of(patient).model_dump(), token=issued["token"], token_id=issued["id"])


@router.get("", dependencies=ADMIN_ONLY)
async def list_patients(
    services: ServicesOfApp, limit: Limit = DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Page[PatientReply]:
    """All patients, in order of id. Admin only."""
    async with services.database.read() as connection:
        found = await store.list_patients(connection, position_in(cursor or "", str), rows_to_fetch(limit))
    page, next_cursor = page_of(found, limit, lambda patient: patient.id)
    return Page(items=[PatientReply.of(patient) for patient in page], next_cursor=next_cursor)


@router.get("/{patient_id}")
async def get_patient(patient: ReadablePatient) -> PatientReply:
    """A patient's settings."""
    return PatientReply.of(patient)


@router.patch("/{patient_id}", openapi_extra=json_body(PatientChanges, {"unit": "mg/dL", "low_soon_chance": 0.1}))
async def change_patient(patient: WritablePatient, request: Request, services: ServicesOfApp) -> PatientReply:
    """Change some settings. Stored records keep their moments when the zone changes."""
    changes = (await read_model(request, PatientChanges)).model_dump(mode="json", exclude_unset=True)
    async with services.database.write() as connection:
        changed = await store.change_patient(connection, patient, changes)
        await audit.record(connection, "patient_changed", patient.id, request.state.caller.token_id)
    return PatientReply.of(changed)


@router.delete("/{patient_id}")
async def erase_patient(patient: AdministeredPatient, services: ServicesOfApp) -> Deleted:
    """Erase the patient with their history, summaries, tokens and the bundles fitted to them. Admin only."""
    async with services.database.write() as connection:
        deleted = await store.erase_patient(connection, patient)
        await audit.record(connection, "patient_erased", patient.id)
    services.bundles.forget(patient.model_id)
    await services.database.scrub()
    return Deleted(deleted=deleted)


@router.post(
    "/{patient_id}/tokens",
    status_code=201,
    response_model=CreatedToken,
    openapi_extra=json_body(NewToken, {"scope": "read"}),
)
async def create_token(patient: AdministeredPatient, request: Request, services: ServicesOfApp) -> Any:
    """Make another token for this patient. Admin only."""
    new = await read_model(request, NewToken)
    async with services.database.write() as connection:
        await store.lock_patient(connection, patient)
        issued = await tokens.issue(connection, patient, new.scope)
        await audit.record(connection, "token_created", patient.id, issued["id"])
    return issued


@router.get("/{patient_id}/tokens", response_model=Page[TokenReply])
async def list_tokens(patient: AdministeredPatient, services: ServicesOfApp) -> Any:
    """The patient's tokens, without their secrets. Admin only."""
    async with services.database.read() as connection:
        return {"items": await tokens.list_tokens(connection, patient)}


@router.delete("/{patient_id}/tokens/{token_id}")
async def revoke_token(patient: AdministeredPatient, token_id: str, services: ServicesOfApp) -> Deleted:
    """Revoke a token, at once and on every replica. Admin only."""
    async with services.database.write() as connection:
        if not (is_valid_id(token_id) and await tokens.revoke(connection, patient, token_id)):
            raise Problem(404, "unknown_token", "this patient has no such token")
        await audit.record(connection, "token_revoked", patient.id, token_id)
    return Deleted(deleted=1)
