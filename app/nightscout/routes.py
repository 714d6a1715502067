"""Routes under /api/v1. Each works with or without `.json` and a trailing slash, and success is always 200."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from functools import partial
from http import HTTPStatus

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.database.statements import chunks
from app.nightscout import auth, site
from app.nightscout.documents import MAX_DOCUMENT_BYTES, REJECTED, Document, cleaned
from app.nightscout.entries import Entries, as_text
from app.nightscout.filters import AllOf, Test, parse_filter, unsupported
from app.nightscout.reports import ACTIVITY, DEVICE_STATUSES, PROFILES
from app.nightscout.search import Shelf, find
from app.nightscout.treatments import Treatments
from app.patients.patient import Patient
from app.plumbing.bodies import MAX_JSON_BYTES, MAX_LIGHT_BODY_BYTES, parse_json, read_body
from app.plumbing.problems import Problem
from app.plumbing.routing import LeanRoute, json_reply
from app.services import services_of

log = logging.getLogger(__name__)

ENTRIES, TREATMENTS = Entries(), Treatments()
MAX_COUNT = 100_000
MAX_UPLOAD_DOCUMENTS = 100_000
FILTERED_TREATMENTS_COUNT = 1000
# Larger requests take their turn with the imports.
_MAX_LIGHT_COUNT = 2000
_TAIL = re.compile(r"(?:/(?P<item>.+?))??(?:\.(?P<suffix>json|txt|tsv))?/?", re.DOTALL)
_ENTRY_TYPES = ("sgv", "mbg", "cal")
_NEWEST_FIRST = re.compile(r"sort\$desc=(date|dateString|created_at)|sort\[(date|dateString|created_at)\]=-1")

Endpoint = Callable[[Request], Awaitable[Response]]
router = APIRouter(prefix="/api/v1", route_class=LeanRoute, include_in_schema=False)


async def _serve(shelf: Shelf, request: Request) -> Response:
    patient = (await auth.authorize(request, to_write=request.method != "GET")).patient
    tail = _TAIL.fullmatch(request.path_params["tail"])
    if tail is None:
        raise _no_such_route()
    if request.method == "GET":
        return await _read(shelf, request, patient, tail["item"], tail["suffix"])
    if request.method == "DELETE":
        return await _delete(shelf, request, patient, tail["item"])
    if tail["item"]:
        raise Problem(405, "method_not_allowed", "send the document to its collection, with any `_id` in the body")
    return await _write(shelf, request, patient)


async def _ask_site(endpoint: Endpoint, request: Request) -> Response:
    if request.path_params["tail"] not in ("", "/", ".json", ".json/"):
        await auth.authorize(request)
        raise _no_such_route()
    return await endpoint(request)


def _no_such_route() -> Problem:
    return Problem(404, "not_found", "there is no such route")


async def _read(shelf: Shelf, request: Request, patient: Patient, item: str | None, suffix: str | None) -> Response:
    is_current = item == "current"
    if is_current:
        item = "sgv" if shelf is ENTRIES else None
    condition = _condition(shelf, request, item)
    default_count = FILTERED_TREATMENTS_COUNT if shelf is TREATMENTS and condition.conditions else shelf.default_count
    count = 1 if is_current else _count(request, default_count)
    services = services_of(request)
    async with services.heavy.turn() if count > _MAX_LIGHT_COUNT else nullcontext():
        async with services.database.read() as connection:
            documents = [held.document for held in await find(connection, patient, shelf, condition, count)]
        accepted = request.headers.get("accept", "")
        wants_text = suffix != "json" if suffix else accepted.startswith("text/plain") and "json" not in accepted
        if shelf is ENTRIES and wants_text:
            return PlainTextResponse(as_text(documents))
        return json_reply(next(iter(documents), None) if is_current and shelf is PROFILES else documents)


async def _delete(shelf: Shelf, request: Request, patient: Patient, item: str | None) -> Response:
    for name in request.query_params:
        if name not in (*auth.QUERY_PARAMETERS, "count") and not name.startswith(("find", "sort")):
            raise unsupported(f"the parameter {name[:40]!r} is not supported in a deletion")
    condition = _condition(shelf, request, None if item == "*" else item)
    if not condition.conditions:
        raise unsupported("say what to delete, with an id or a find[...] filter")
    count = _count(request, MAX_COUNT)
    async with services_of(request).writer.editing(patient) as editor:
        found = await find(editor.connection, patient, shelf, condition, count, deleting=True)
        for chunk in chunks(found):
            await shelf.remove(editor, chunk)
    return json_reply({"acknowledged": True, "deletedCount": len(found), "n": len(found), "ok": 1})


async def _write(shelf: Shelf, request: Request, patient: Patient) -> Response:
    body, services = await read_body(request, MAX_JSON_BYTES), services_of(request)
    is_light = len(body) <= MAX_LIGHT_BODY_BYTES
    async with nullcontext() if is_light else services.heavy.turn():
        parse = partial(_documents, body, MAX_DOCUMENT_BYTES[shelf.kind])
        documents, is_array = parse() if is_light else await asyncio.to_thread(parse)
        async with services.writer.editing(patient) as editor:
            replies = await shelf.store(editor, documents)
            if shelf is PROFILES:
                await TREATMENTS.apply_new_profile(editor)
    if set_aside := sum(REJECTED in reply for reply in replies):
        # The reasons quote values, so they go to the sender alone.
        log.info("documents set aside", extra={"fields": {"route": request.scope["route"].path, "count": set_aside}})
    return json_reply(replies if is_array or request.method == "POST" else replies[0])


def _documents(body: bytes, max_bytes: int) -> tuple[list[Document], bool]:
    sent = parse_json(body)
    if not isinstance(sent, list | dict):
        raise Problem(400, "invalid_request", "the body must be a JSON object, or an array of them")
    items = sent if isinstance(sent, list) else [sent]
    if len(items) > MAX_UPLOAD_DOCUMENTS:
        raise Problem(413, "too_large", f"the body holds over {MAX_UPLOAD_DOCUMENTS} documents: send it in parts")
    return [cleaned(item, max_bytes) for item in items], isinstance(sent, list)


def _condition(shelf: Shelf, request: Request, item: str | None) -> AllOf:
    parameters = request.query_params.multi_items()
    for name, value in parameters:
        if name.startswith("sort") and not _NEWEST_FIRST.fullmatch(f"{name}={value}"):
            raise unsupported("documents come newest first: no other order is supported")
    condition = parse_filter((name, value) for name, value in parameters if name.startswith("find"))
    if item is None:
        return condition
    return AllOf([Test("type" if shelf is ENTRIES and item in _ENTRY_TYPES else "_id", "$eq", [item]), condition])


def _count(request: Request, default: int) -> int:
    text = request.query_params.get("count", str(default))
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise unsupported("count must be a whole number")
    return min(int(text), MAX_COUNT)


def _add_route(path: str, endpoint: Endpoint, methods: list[str]) -> None:
    async def answer(request: Request) -> Response:
        try:
            return await endpoint(request)
        except Problem as problem:
            # Where Nightscout's clients look for the cause.
            description = "Invalid/Missing" if problem.status == 401 else problem.detail
            problem.members |= {"message": HTTPStatus(problem.status).phrase, "description": description}
            raise

    router.add_api_route(f"/{path}{{tail:path}}", answer, methods=methods, name=f"nightscout_{path}")


_METHODS = ["GET", "POST", "PUT", "DELETE"]
# Before `profile`, whose route would take the `s` for its tail.
_add_route("profiles", partial(_serve, PROFILES), _METHODS)
for _shelf in (ENTRIES, DEVICE_STATUSES, TREATMENTS, PROFILES, ACTIVITY):
    _add_route(_shelf.kind, partial(_serve, _shelf), _METHODS)
_add_route("status", partial(_ask_site, site.status), ["GET"])
_add_route("verifyauth", partial(_ask_site, site.verify_auth), ["GET"])
_add_route("experiments/test", partial(_ask_site, site.check_upload_access), ["GET"])
