"""Routes about access itself."""

from datetime import datetime
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.access import audit
from app.access.guards import ADMIN_ONLY, AnyCaller
from app.plumbing import routing
from app.plumbing.routing import Cursor, Limit, Page
from app.services import ServicesOfApp

router = APIRouter(prefix="/v1", tags=["access"])


class Identity(BaseModel):
    patient_id: str | None = Field(description="Null for the admin.", examples=["p1"])
    scope: Literal["admin", "write", "read"]


class AuditEntry(BaseModel):
    id: int
    time: datetime
    action: str = Field(examples=["token_revoked"])
    patient_id: str | None
    subject_id: str | None = Field(description="The token or bundle concerned.")


@router.get("/me")
async def identify(caller: AnyCaller) -> Identity:
    """What the request's token opens."""
    if caller.patient is None:
        return Identity(patient_id=None, scope="admin")
    return Identity(patient_id=caller.patient.id, scope="write" if caller.may_write else "read")


@router.get("/admin/audit", dependencies=ADMIN_ONLY, response_model=Page[AuditEntry])
async def list_audit_entries(
    services: ServicesOfApp, limit: Limit = routing.DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Any:
    """Admin actions, newest first. Admin only."""
    before_id = routing.position_in(cursor, routing.bounded_int) if cursor else None
    async with services.database.read() as connection:
        found = await audit.newest_entries(connection, before_id, routing.rows_to_fetch(limit))
    items, next_cursor = routing.page_of(found, limit, lambda entry: str(entry["id"]))
    return {"items": items, "next_cursor": next_cursor}
