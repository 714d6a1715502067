"""Routes for the tokens of patients and of the clinic. All are for the admin."""

import time
from datetime import UTC, datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field

from app.access import audit, tokens
from app.access.guards import ADMIN
from app.database.connections import Database
from app.patients.patient import Patient
from app.patients.store import changing
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.problems import invalid_request
from app.plumbing.routes import Routes
from app.plumbing.routing import Deleted, Page
from app.plumbing.times import parse_time
from app.plumbing.work import SMALL

routes = Routes("/v1", tags=["access"])


class _Expiring(BaseModel):
    model_config = ConfigDict(extra="forbid")

    expires_at: str | None = Field(
        None, description="ISO 8601. Without an offset, in the patient's zone, or UTC for a clinic. Null: never."
    )

    def expires_s(self, zone: ZoneInfo | None) -> int | None:
        if self.expires_at is None:
            return None
        if (expires_s := parse_time("expires_at", self.expires_at, zone or UTC)) <= time.time():
            raise invalid_request("expires_at: this time has passed")
        return expires_s


class NewToken(_Expiring):
    scope: Literal["read", "write"]


class NewClinicToken(_Expiring):
    scope: Literal["clinic"]


class TokenReply(BaseModel):
    id: str = Field(examples=["5f0c1d9a7b3e2c48"])
    scope: Literal["read", "write", "clinic"]
    created: datetime
    expires_at: datetime | None


class CreatedToken(TokenReply):
    token: str = Field(description="Shown this once.")


@routes.post(
    "/patients/{patient_id}/tokens",
    ADMIN,
    SMALL,
    status_code=201,
    response_model=CreatedToken,
    openapi_extra=json_body(NewToken, {"scope": "read"}),
)
async def create_token(patient: Patient, body: Body, database: Database) -> Any:
    """Make another token for this patient. Admin only."""
    new = await body.model(NewToken)
    async with changing(database, patient) as (connection, _):
        issued = await tokens.issue(connection, patient, new.scope, new.expires_s(patient.zone))
        await audit.record(connection, "token_created", patient.id, issued["id"])
    return issued


@routes.get("/patients/{patient_id}/tokens", ADMIN, SMALL, response_model=Page[TokenReply])
async def list_tokens(patient: Patient, database: Database) -> Any:
    """The patient's tokens, without their secrets. Admin only."""
    async with database.read() as connection:
        return {"items": await tokens.list_tokens(connection, patient)}


@routes.delete("/patients/{patient_id}/tokens/{token_id}", ADMIN, SMALL)
async def revoke_token(patient: Patient, token_id: str, database: Database) -> Deleted:
    """Revoke a token, at once and on every replica. Admin only."""
    async with database.write() as connection:
        await tokens.revoke(connection, patient, token_id)
        await audit.record(connection, "token_revoked", patient.id, token_id)
    return Deleted(deleted=1)


@routes.post(
    "/admin/tokens",
    ADMIN,
    SMALL,
    status_code=201,
    response_model=CreatedToken,
    openapi_extra=json_body(NewClinicToken, {"scope": "clinic"}),
)
async def create_clinic_token(body: Body, database: Database) -> Any:
    """Make a token that reads every patient, and changes nothing. Admin only."""
    new = await body.model(NewClinicToken)
    async with database.write() as connection:
        issued = await tokens.issue(connection, None, new.scope, new.expires_s(None))
        await audit.record(connection, "token_created", None, issued["id"])
    return issued


@routes.get("/admin/tokens", ADMIN, SMALL, response_model=Page[TokenReply])
async def list_clinic_tokens(database: Database) -> Any:
    """The clinic's tokens, without their secrets. Admin only."""
    async with database.read() as connection:
        return {"items": await tokens.list_tokens(connection, None)}


@routes.delete("/admin/tokens/{token_id}", ADMIN, SMALL)
async def revoke_clinic_token(token_id: str, database: Database) -> Deleted:
    """Revoke a clinic token, at once and on every replica. Admin only."""
    async with database.write() as connection:
        await tokens.revoke(connection, None, token_id)
        await audit.record(connection, "token_revoked", None, token_id)
    return Deleted(deleted=1)
