"""API v1, also under /api/v2. Each route may end in `.json` or a slash, and success is always 200."""

import asyncio
import logging
import re
from functools import partial
from http import HTTPStatus
from urllib.parse import parse_qsl

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse

from app.database.connections import Database
from app.database.statements import chunks
from app.history.writer import MAX_RECORDS_TO_SHARE_A_COMMIT, HistoryWriter
from app.nightscout import auth, site
from app.nightscout.documents import MAX_DOCUMENT_BYTES, REJECTED, Document, cleaned, plain_number
from app.nightscout.entries import ENTRIES, as_text
from app.nightscout.filters import NUMBER_FIELDS, AllOf, Test, parse_filter, unsupported
from app.nightscout.profiles import PROFILE_SHELF
from app.nightscout.reports import ACTIVITY, DEVICE_STATUSES
from app.nightscout.search import Shelf, find
from app.nightscout.treatments.shelf import TREATMENTS
from app.patients.patient import Patient
from app.plumbing.bodies import Body, parse_json, too_large
from app.plumbing.problems import Problem
from app.plumbing.routes import Routes
from app.plumbing.routing import json_reply
from app.plumbing.work import LIGHT_BODY_BYTES, LIVE, MAX_JSON_BYTES, SMALL

log = logging.getLogger(__name__)

MAX_COUNT = 100_000
MAX_UPLOAD_DOCUMENTS = 100_000
FILTERED_TREATMENTS_COUNT = 1000
_TAIL = re.compile(r"(?:/(?P<item>.+?))??(?:\.(?P<suffix>json|txt|tsv))?/?", re.DOTALL)
_FORM_TYPE = "application/x-www-form-urlencoded"
_FORM_START = re.compile(rb"\s*[\w%.-]+=")
_ENTRY_TYPES = ("sgv", "mbg", "cal")
_NEWEST_FIRST = re.compile(r"sort\$desc=(date|dateString|created_at)|sort\[(date|dateString|created_at)\]=-1")


def explain(problem: Problem) -> None:
    """Where Nightscout's clients look for the cause."""
    description = "Invalid/Missing" if problem.status == 401 else problem.detail
    problem.members = {"message": HTTPStatus(problem.status).phrase, "description": description} | problem.members


def _add_collection(routes: Routes, name: str, shelf: Shelf) -> None:
    path = f"/{name}{{tail:path}}"

    @routes.get(path, auth.READ, SMALL)
    async def read(request: Request, patient: Patient, tail: str, database: Database) -> Response:
        return await _read(shelf, request, patient, database, *_item_and_suffix(tail))

    @routes.put(path, auth.WRITE, LIVE.taking(MAX_JSON_BYTES))
    @routes.post(path, auth.WRITE, LIVE.taking(MAX_JSON_BYTES))
    async def write(request: Request, patient: Patient, tail: str, body: Body, writer: HistoryWriter) -> Response:
        if _item_and_suffix(tail)[0]:
            raise Problem(405, "method_not_allowed", "send the document to its collection, with any `_id` in the body")
        return await _write(shelf, request, patient, body, writer)

    @routes.delete(path, auth.WRITE, SMALL)
    async def delete(request: Request, patient: Patient, tail: str, writer: HistoryWriter) -> Response:
        return await _delete(shelf, request, patient, writer, _item_and_suffix(tail)[0])


def _item_and_suffix(tail: str) -> tuple[str | None, str | None]:
    if (found := _TAIL.fullmatch(tail)) is None:
        raise Problem(404, "not_found", "there is no such route")
    return found["item"], found["suffix"]


async def _read(
    shelf: Shelf, request: Request, patient: Patient, database: Database, item: str | None, suffix: str | None
) -> Response:
    is_current = item == "current"
    if is_current:
        item = "sgv" if shelf is ENTRIES else None
    condition = _condition(shelf, request, item)
    default_count = FILTERED_TREATMENTS_COUNT if shelf is TREATMENTS and condition.conditions else shelf.default_count
    count = 1 if is_current else _count(request, default_count)
    async with database.read() as connection:
        documents = [held.document for held in await find(connection, patient, shelf, condition, count)]
    accepted = request.headers.get("accept", "")
    wants_text = suffix != "json" if suffix else accepted.startswith("text/plain") and "json" not in accepted
    if shelf is ENTRIES and wants_text:
        return PlainTextResponse(await asyncio.to_thread(as_text, documents))
    return json_reply(next(iter(documents), None) if is_current and shelf is PROFILE_SHELF else documents)


async def _delete(
    shelf: Shelf, request: Request, patient: Patient, writer: HistoryWriter, item: str | None
) -> Response:
    for name in request.query_params:
        if name not in (*auth.QUERY_PARAMETERS, "count") and not name.startswith(("find", "sort")):
            raise unsupported(f"the parameter {name[:40]!r} is not supported in a deletion")
    condition = _condition(shelf, request, None if item == "*" else item)
    if not condition.conditions:
        raise unsupported("say what to delete, with an id or a find[...] filter")
    count = _count(request, MAX_COUNT)
    async with writer.editing(patient) as editor:
        found = await find(editor.connection, patient, shelf, condition, count, deleting=True)
        for chunk in chunks(found):
            await shelf.remove(editor, chunk)
    return json_reply({"acknowledged": True, "deletedCount": len(found), "n": len(found), "ok": 1})


async def _write(shelf: Shelf, request: Request, patient: Patient, body: Body, writer: HistoryWriter) -> Response:
    may_be_form = request.headers.get("content-type", "").lower().startswith(_FORM_TYPE)
    parse = partial(_documents, may_be_form=may_be_form, max_bytes=MAX_DOCUMENT_BYTES[shelf.kind])
    documents, is_array = await body.read(parse)
    if shelf is ENTRIES and len(documents) <= MAX_RECORDS_TO_SHARE_A_COMMIT:
        replies, _ = await ENTRIES.store_few(writer, patient, documents)
    else:
        async with writer.editing(patient) as editor:
            replies = await shelf.store(editor, documents)
    if set_aside := sum(REJECTED in reply for reply in replies):
        # The reasons quote values, so they go to the sender alone.
        log.info("documents set aside", extra={"fields": {"route": request.scope["route"].path, "count": set_aside}})
    return json_reply(replies if is_array or request.method == "POST" else replies[0])


def _documents(content: bytes, may_be_form: bool, max_bytes: int) -> tuple[list[Document], bool]:
    # curl calls any body a form, also one of JSON.
    sent = _form(content) if may_be_form and _FORM_START.match(content) else parse_json(content)
    if not isinstance(sent, list | dict):
        raise Problem(400, "invalid_request", "the body must be a JSON object, or an array of them")
    items = sent if isinstance(sent, list) else [sent]
    if len(items) > MAX_UPLOAD_DOCUMENTS:
        raise Problem(413, "too_large", f"the body holds over {MAX_UPLOAD_DOCUMENTS} documents: send it in parts")
    return [cleaned(item, max_bytes) for item in items], isinstance(sent, list)


def _form(content: bytes) -> Document:
    """From Shortcuts and IFTTT. A site takes the secret here too, so it may be among the fields."""
    if len(content) > LIGHT_BODY_BYTES:
        raise too_large(LIGHT_BODY_BYTES)
    fields = parse_qsl(content.decode(errors="replace").strip())
    return {name: _as_number(name, text) for name, text in fields if name not in auth.QUERY_PARAMETERS}


def _as_number(name: str, text: str) -> str | float:
    is_number = name in NUMBER_FIELDS and re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]+)?", text)
    return plain_number(float(text)) if is_number else text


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


def _routes_under(prefix: str) -> Routes:
    routes = Routes(prefix, explain, include_in_schema=False)
    # Before `profile`, whose route would take the `s` for its tail.
    _add_collection(routes, "profiles", PROFILE_SHELF)
    for shelf in (ENTRIES, DEVICE_STATUSES, TREATMENTS, PROFILE_SHELF, ACTIVITY):
        _add_collection(routes, shelf.kind, shelf)
    for suffix in ("", "/", ".json", ".json/"):
        routes.get(f"/status{suffix}", auth.READ_OR_NO_SECRET, LIVE)(site.status)
        routes.get(f"/verifyauth{suffix}", auth.ANY_SECRET, LIVE)(site.verify_auth)
        routes.get(f"/experiments/test{suffix}", auth.WRITE, LIVE)(site.check_upload_access)
    return routes


routes, routes_under_v2 = _routes_under("/api/v1"), _routes_under("/api/v2")
