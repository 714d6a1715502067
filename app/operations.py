"""Routes for those who run the service: health and metrics."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel
from sqlalchemy import select

from app.access.guards import ADMIN_ONLY
from app.database.tables import patients
from app.plumbing.metrics import exposition
from app.plumbing.problems import unavailable
from app.services import ServicesOfApp

READY_WITHIN_S = 3

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


# Uptime monitors ask with HEAD.
@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def ready(services: ServicesOfApp) -> Health:
    """The database answers. The shipped model is usable too, or the service would not have started."""

    async def ask() -> None:
        async with services.database.read() as connection:
            await connection.execute(select(patients.c.patient_key).limit(1))

    # Not a timeout around the query: cancelling it would itself wait for a server that hangs.
    asking = asyncio.ensure_future(ask())
    asking.add_done_callback(lambda done: done.cancelled() or done.exception())
    if not (await asyncio.wait([asking], timeout=READY_WITHIN_S))[0]:
        raise unavailable("database_unavailable", f"the database did not answer within {READY_WITHIN_S} seconds")
    await asking
    return Health()


@router.get("/metrics", dependencies=ADMIN_ONLY, response_class=PlainTextResponse)
async def metrics() -> Response:
    """Prometheus metrics. Admin only."""
    return Response(exposition(), media_type=CONTENT_TYPE_LATEST)
