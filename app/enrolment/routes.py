"""Routes for patients."""

from app.access import audit, tokens
from app.access.directory import Caller
from app.access.guards import ADMIN, CLINIC, READ, WRITE
from app.alerts import watches
from app.database.connections import Database
from app.nightscout.settings import refresh_settings
from app.patients import store
from app.patients.patient import Patient
from app.patients.schemas import (
    CreatedPatient,
    NewPatient,
    PatientChanges,
    PatientReply,
)
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.routes import Routes
from app.plumbing.routing import DEFAULT_PAGE_SIZE, Cursor, Deleted, Limit, Page, page_of, position_in, rows_to_fetch
from app.plumbing.work import HEAVY, LIVE, SMALL
from app.registry.cache import BundleCache

routes = Routes("/v1/patients", tags=["patients"])


@routes.post(
    "",
    ADMIN,
    SMALL,
    status_code=201,
    openapi_extra=json_body(NewPatient, {"id": "p1", "timezone": "Europe/London", "unit": "mmol/L"}),
)
async def create_patient(body: Body, database: Database) -> CreatedPatient:
    """Add a patient, with a first token. Admin only."""
    new = await body.model(NewPatient)
    async with database.write() as connection:
        patient = await store.create_patient(connection, new.model_dump(mode="json"))
        issued = await tokens.issue(connection, patient, "write")
        await audit.record(connection, "patient_created", patient.id, issued["id"])
    return CreatedPatient(**PatientReply.of(patient).model_dump(), token=issued["token"], token_id=issued["id"])


@routes.get(
    "",
    CLINIC,
    SMALL,
)
async def list_patients(
    database: Database, limit: Limit = DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Page[PatientReply]:
    """All patients, in order of id. For the admin and the clinic."""
    async with database.read() as connection:
        found = await store.list_patients(connection, position_in(cursor or "", str), rows_to_fetch(limit))
    page, next_cursor = page_of(found, limit, lambda patient: patient.id)
    return Page(items=[PatientReply.of(patient) for patient in page], next_cursor=next_cursor)


@routes.get("/{patient_id}", READ, LIVE)
async def get_patient(patient: Patient) -> PatientReply:
    """A patient's settings."""
    return PatientReply.of(patient)


@routes.patch(
    "/{patient_id}", WRITE, SMALL, openapi_extra=json_body(PatientChanges, {"unit": "mg/dL", "low_soon_chance": 0.1})
)
async def change_patient(patient: Patient, caller: Caller, body: Body, database: Database) -> PatientReply:
    """Change some settings. Stored records keep their moments when the zone changes."""
    changes = (await body.model(PatientChanges)).model_dump(mode="json", exclude_unset=True)
    async with store.changing(database, patient) as (connection, _):
        changed = await store.change_patient(connection, patient, changes)
        if changed.zone != patient.zone:
            await refresh_settings(connection, changed)
        if "no_data_minutes" in changes:
            await watches.take_turn(connection, patient)
        await audit.record(connection, "patient_changed", patient.id, caller.token_id)
    return PatientReply.of(changed)


@routes.delete("/{patient_id}", ADMIN, HEAVY)
async def erase_patient(patient: Patient, database: Database, bundles: BundleCache) -> Deleted:
    """Erase the patient with their history, summaries, tokens and the bundles fitted to them. Admin only."""
    async with store.changing(database, patient) as (connection, _):
        deleted = await store.erase_patient(connection, patient)
        await audit.record(connection, "patient_erased", patient.id)
    bundles.forget(patient.model_id)
    await database.scrub()
    return Deleted(deleted=deleted)
