"""Routes about access itself."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from app.access import audit
from app.access.directory import Caller
from app.access.guards import ADMIN, READ
from app.access.tokens import Scope
from app.database.connections import Database
from app.plumbing import routing
from app.plumbing.routes import Routes
from app.plumbing.routing import Cursor, Limit, Page
from app.plumbing.work import LIVE, SMALL

routes = Routes("/v1", tags=["access"])


class Identity(BaseModel):
    patient_id: str | None = Field(description="Null for the admin and the clinic.", examples=["p1"])
    scope: Scope


class AuditEntry(BaseModel):
    id: int
    time: datetime
    action: str = Field(examples=["token_revoked"])
    patient_id: str | None
    subject_id: str | None = Field(description="The token or bundle concerned.")


@routes.get("/me", READ, LIVE)
async def identify(caller: Caller) -> Identity:
    """What the request's token opens."""
    return Identity(patient_id=caller.patient.id if caller.patient else None, scope=caller.scope)


@routes.get("/admin/audit", ADMIN, SMALL, response_model=Page[AuditEntry])
async def list_audit_entries(
    database: Database, limit: Limit = routing.DEFAULT_PAGE_SIZE, cursor: Cursor = None
) -> Any:
    """Admin actions, newest first. Admin only."""
    before_id = routing.position_in(cursor, routing.bounded_int) if cursor else None
    async with database.read() as connection:
        found = await audit.newest_entries(connection, before_id, routing.rows_to_fetch(limit))
    items, next_cursor = routing.page_of(found, limit, lambda entry: str(entry["id"]))
    return {"items": items, "next_cursor": next_cursor}
