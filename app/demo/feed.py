"""Keeps the demo's patients current, and lets the page on this machine open without a token being typed."""

import asyncio
import ipaddress
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import Request, Response

from app.access.directory import Directory
from app.database.connections import Database
from app.demo.people import PEOPLE, overdose_before, records_between
from app.history.writer import HistoryWriter
from app.patients.store import create_patient
from app.plumbing.problems import Problem
from app.plumbing.routes import PUBLIC, Routes
from app.plumbing.routing import json_reply
from app.plumbing.work import LIVE
from app.settings import Settings
from glucose.clock import DAY_S

log = logging.getLogger(__name__)

HISTORY_DAYS = 16
UPLOAD_EVERY_S = 10

routes = Routes(include_in_schema=False)


@routes.get("/demo/token", PUBLIC, LIVE)
async def demo_token(request: Request, settings: Settings) -> Response:
    # The Host must be local too, or a web page could get here by pointing its own name at this machine.
    is_proxied = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    if is_proxied or not (request.client and _is_local(request.client.host) and _is_local(request.url.hostname)):
        raise Problem(403, "not_local", "the demo gives its token only to this machine: use the one that it printed")
    reply = json_reply({"token": settings.demo_token, "patient_id": PEOPLE[0].id})
    reply.headers["Cache-Control"] = "no-store"
    return reply


def _is_local(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@asynccontextmanager
async def kept_current(database: Database, directory: Directory, writer: HistoryWriter) -> AsyncIterator[None]:
    for person in PEOPLE:
        with suppress(Problem):  # They exist from an earlier start, or another worker was first.
            async with database.write() as connection:
                await create_patient(connection, {"id": person.id, "timezone": person.timezone, "unit": person.unit})
    now_s = int(time.time())
    await _upload(directory, writer, now_s - HISTORY_DAYS * DAY_S, now_s)
    stopping = asyncio.Event()
    feeding = asyncio.create_task(_feed(directory, writer, now_s, stopping))
    try:
        yield
    finally:
        stopping.set()
        await feeding


async def _feed(directory: Directory, writer: HistoryWriter, since_s: int, stopping: asyncio.Event) -> None:
    while True:
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), UPLOAD_EVERY_S)
            return
        now_s = int(time.time())
        try:
            await _upload(directory, writer, max(since_s, now_s - HISTORY_DAYS * DAY_S), now_s)
            since_s = now_s
        except Problem as problem:
            log.warning("the demo's upload failed, and will be tried again", extra={"fields": {"code": problem.code}})


async def _upload(directory: Directory, writer: HistoryWriter, start_s: int, end_s: int) -> None:
    patients = await directory.find_patients([person.id for person in PEOPLE])
    for person, patient in zip(PEOPLE, patients, strict=True):
        records = records_between(person, start_s - person.upload_delay_s, end_s - person.upload_delay_s)
        if person.overdose_u and (overdose := overdose_before(person, end_s)).time_s > start_s:
            records.insulin.append(overdose)
        if patient is not None and (records.readings or records.insulin or records.carbs):
            async with writer.editing(patient) as editor:
                await editor.store(records)
