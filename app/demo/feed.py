"""Keeps the demo's patients current, and lets the page on this machine open without a token being typed."""

import asyncio
import ipaddress
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import APIRouter, Request, Response

from app.demo.people import PEOPLE, records_between
from app.patients.store import create_patient
from app.plumbing.problems import Problem
from app.plumbing.routing import json_reply
from app.services import Services, ServicesOfApp
from glucose.clock import DAY_S

log = logging.getLogger(__name__)

HISTORY_DAYS = 16
UPLOAD_EVERY_S = 10

router = APIRouter(include_in_schema=False)


@router.get("/demo/token")
async def demo_token(request: Request, services: ServicesOfApp) -> Response:
    # The Host must be local too, or a web page could get here by pointing its own name at this machine.
    is_proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    if is_proxied or not (request.client and _is_local(request.client.host) and _is_local(request.url.hostname)):
        raise Problem(403, "not_local", "the demo gives its token only to this machine: use the one that it printed")
    reply = json_reply({"token": services.settings.demo_token, "patient_id": PEOPLE[0].id})
    reply.headers["Cache-Control"] = "no-store"
    return reply


def _is_local(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@asynccontextmanager
async def kept_current(services: Services) -> AsyncIterator[None]:
    for person in PEOPLE:
        with suppress(Problem):  # They exist from an earlier start, or another worker was first.
            async with services.database.write() as connection:
                await create_patient(connection, {"id": person.id, "timezone": person.timezone, "unit": person.unit})
    now_s = int(time.time())
    await _upload(services, now_s - HISTORY_DAYS * DAY_S, now_s)
    stopping = asyncio.Event()
    feeding = asyncio.create_task(_feed(services, now_s, stopping))
    try:
        yield
    finally:
        stopping.set()
        await feeding


async def _feed(services: Services, since_s: int, stopping: asyncio.Event) -> None:
    while True:
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), UPLOAD_EVERY_S)
            return
        now_s = int(time.time())
        try:
            await _upload(services, max(since_s, now_s - HISTORY_DAYS * DAY_S), now_s)
            since_s = now_s
        except Problem as problem:
            log.warning("the demo's upload failed, and will be tried again", extra={"fields": {"code": problem.code}})


async def _upload(services: Services, start_s: int, end_s: int) -> None:
    patients = await services.directory.find_patients([person.id for person in PEOPLE])
    for person, patient in zip(PEOPLE, patients, strict=True):
        records = records_between(person, start_s - person.upload_delay_s, end_s - person.upload_delay_s)
        if patient is not None and (records.readings or records.insulin or records.carbs):
            async with services.writer.editing(patient) as editor:
                await editor.store(records)
