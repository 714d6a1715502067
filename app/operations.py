"""Routes for those who run the service: health and metrics."""

from typing import Literal

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel
from sqlalchemy import select

from app.access.guards import ADMIN
from app.database.connections import Database
from app.database.tables import patients
from app.plumbing.metrics import exposition
from app.plumbing.routes import PUBLIC, Routes
from app.plumbing.work import LIVE

routes = Routes(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


# Uptime monitors ask with HEAD.
@routes.head("/healthz", PUBLIC, LIVE)
@routes.get("/healthz", PUBLIC, LIVE)
async def alive() -> Health:
    """The process answers."""
    return Health()


@routes.head("/readyz", PUBLIC, LIVE)
@routes.get("/readyz", PUBLIC, LIVE)
async def ready(database: Database) -> Health:
    """The database answers. The shipped model is usable too, or the service would not have started."""
    async with database.read() as connection:
        await connection.execute(select(patients.c.patient_key).limit(1))
    return Health()


@routes.get("/metrics", ADMIN, LIVE, response_class=PlainTextResponse)
async def metrics() -> Response:
    """Prometheus metrics. Admin only."""
    return Response(exposition(), media_type=CONTENT_TYPE_LATEST)
