"""Routes under /api/v3, and the exchange of a token that comes before them."""

import time
from functools import partial

from fastapi import Response

from app.history.writer import HistoryWriter
from app.nightscout import auth
from app.nightscout.documents import MAX_DOCUMENT_BYTES, REJECTED, WARNINGS, Document, cleaned
from app.nightscout.routes import explain
from app.nightscout.site import NIGHTSCOUT_VERSION
from app.nightscout.v3 import writes
from app.patients.patient import Patient
from app.plumbing.bodies import Body
from app.plumbing.problems import Problem
from app.plumbing.routes import Routes
from app.plumbing.routing import json_reply
from app.plumbing.work import LIVE, MB, SMALL

COLLECTIONS = ("devicestatus", "entries", "food", "profile", "settings", "treatments")
# Clients ask again after this long. Only the end of the patient's token ends what it was exchanged for.
_RENEWAL_S = 8 * 3600

routes = Routes("/api", explain, include_in_schema=False)


@routes.get("/v2/authorization/request/{access_token}", auth.SECRET_IN_PATH, LIVE)
async def exchange_token(access_token: str, visitor: auth.Visitor) -> Response:
    now_s = int(time.time())
    rights = ["*:*:read", *(f"api:*:{verb}" for verb in ("create", "update", "delete") if visitor.may_write)]
    claims = {"sub": "glucast", "iat": now_s, "exp": now_s + _RENEWAL_S}
    return json_reply({"token": auth.exchanged(access_token, claims), "permissionGroups": [rights], **claims})


@routes.get("/v3/version", auth.PACED_READ, LIVE)
@routes.get("/v3/status", auth.PACED_READ, LIVE)
async def status(visitor: auth.Visitor) -> Response:
    return _result(
        {
            "version": NIGHTSCOUT_VERSION,
            "apiVersion": "3.0.3-alpha",
            "srvDate": _now_ms(),
            "storage": {"storage": "glucast", "version": "1"},
            "apiPermissions": dict.fromkeys(COLLECTIONS, "crud" if visitor.may_write else "r"),
        }
    )


@routes.get("/v3/lastModified", auth.PACED_READ, LIVE)
async def last_modified() -> Response:
    return _result({"srvDate": _now_ms(), "collections": {}})


def _add_collection(name: str) -> None:
    parse = partial(_document, max_bytes=MAX_DOCUMENT_BYTES.get(name, 0))

    @routes.get(f"/v3/{name}{{tail:path}}", auth.PACED_READ, LIVE)
    async def read() -> Response:
        return _result([])

    @routes.post(f"/v3/{name}", auth.PACED_WRITE, LIVE.taking(MB))
    @routes.post(f"/v3/{name}/", auth.PACED_WRITE, LIVE.taking(MB))
    async def create(patient: Patient, body: Body, writer: HistoryWriter) -> Response:
        held, is_new = await writes.create(writer, patient, name, await body.parsed(parse))
        code = 201 if is_new else 200
        reply = {"status": code, "identifier": held["identifier"], "lastModified": _now_ms(), **_notes(held)}
        return json_reply(reply if is_new else reply | {"isDeduplication": True}, code)

    @routes.patch(f"/v3/{name}/{{identifier}}", auth.PACED_WRITE, SMALL.taking(MB))
    async def change(patient: Patient, identifier: str, body: Body, writer: HistoryWriter) -> Response:
        held = await writes.change(writer, patient, name, identifier, await body.parsed(parse))
        return json_reply({"status": 200, **_notes(held)})

    @routes.delete(f"/v3/{name}/{{identifier}}", auth.PACED_WRITE, SMALL)
    async def delete(patient: Patient, identifier: str, writer: HistoryWriter) -> Response:
        await writes.delete(writer, patient, name, identifier)
        return json_reply({"status": 200})


def _document(sent: object, max_bytes: int) -> Document:
    if not isinstance(sent, dict):
        raise Problem(400, "invalid_request", "the body must be one JSON object")
    return cleaned(sent, max_bytes)


def _notes(held: Document) -> Document:
    return {name: held[name] for name in (REJECTED, WARNINGS) if name in held}


def _result(result: object) -> Response:
    return json_reply({"status": 200, "result": result})


def _now_ms() -> int:
    return int(time.time() * 1000)


for _name in COLLECTIONS:
    _add_collection(_name)
