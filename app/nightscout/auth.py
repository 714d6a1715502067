"""The secret is a patient's token, raw or as its SHA-1, and so also says whose data a request is about."""

import re
from base64 import urlsafe_b64encode
from collections.abc import Mapping
from functools import partial
from hashlib import sha1
from typing import NamedTuple

import orjson
from fastapi import Request

from app.access.directory import Caller, Directory
from app.access.tokens import digest_of_sha1, digest_of_token
from app.patients.patient import Patient
from app.plumbing.problems import Problem, unauthorized, unknown_patient
from app.plumbing.routes import Guard, Parts

QUERY_PARAMETERS = ("token", "secret", "api_secret", "patient")
_SHA1 = re.compile(r"[0-9a-fA-F]{40}")
_EXCHANGED = re.compile(rf"[\w-]+\.[\w-]+\.({_SHA1.pattern})")
_PATIENCE_S = 1


class Visitor(NamedTuple):
    """For the routes that clients ask before they have a secret."""

    patient: Patient | None = None
    may_write: bool = False


def exchanged(secret: str, claims: Mapping[str, object]) -> str:
    """It has a JWT's shape, for clients that look inside, and holds the secret's SHA-1 in place of a signature.

    So nothing is stored for it, it opens just what that SHA-1 opens, and it stops when the token does.
    """
    parts = (urlsafe_b64encode(orjson.dumps(part)).decode().rstrip("=") for part in ({"typ": "JWT"}, claims))
    return ".".join([*parts, _sha1_of(secret)])


def offered_digests(request: Request) -> list[str]:
    query = _query_of(request)
    secrets = [request.headers.get("api-secret"), query.get("token"), query.get("secret"), query.get("api_secret")]
    digests = [digest_of_sha1(_sha1_of(secret)) for secret in secrets if secret]
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        found = _EXCHANGED.fullmatch(token.strip())
        digests.append(digest_of_sha1(found[1]) if found else digest_of_token(token.strip()))
    return list(dict.fromkeys(digests))


def _query_of(request: Request) -> Mapping[str, str]:
    """Most uploads have none, and are spared its parsing."""
    return request.query_params if request.scope["query_string"] else {}


def _sha1_of(secret: str) -> str:
    text = secret.strip()
    return text if _SHA1.fullmatch(text) else sha1(text.encode(errors="replace")).hexdigest()


async def _authorize(request: Request, parts: Parts, *, to_write: bool = False, patience_s: float = 0) -> Parts:
    """The admin and the clinic name their patient with `?patient=`. Nightscout answers 401 where /v1 says 403."""
    directory, named_id = parts[Directory], _query_of(request).get("patient")
    refusal = "the API secret must be a patient's token: it is missing, unknown, revoked or expired"
    # An app may hold an old secret beside a good token.
    for digest in offered_digests(request):
        if (caller := await directory.identify(digest, patience_s)) is None:
            continue
        if caller.patient is None and named_id is None:
            refusal = (
                f"the {caller.scope} token does not say whose data this is: use a patient's token, or add ?patient=ID"
            )
        elif to_write and not caller.may_write:
            refusal = "this token may only read"
        else:
            patient = caller.patient or await directory.find_patient(named_id or "")
            if patient is None or named_id not in (None, patient.id):
                raise unknown_patient()
            return {Patient: patient, Caller: caller, Visitor: Visitor(patient, caller.may_write)}
    raise unauthorized(refusal)


async def _authorize_if_offered(request: Request, parts: Parts) -> Parts:
    return await _authorize(request, parts) if offered_digests(request) else {Visitor: Visitor()}


async def _identify(request: Request, parts: Parts) -> Parts:
    try:
        return await _authorize(request, parts)
    except Problem as problem:
        if problem.status not in (401, 404):
            raise
        return {Visitor: Visitor()}


async def _authorize_path(request: Request, parts: Parts) -> Parts:
    digest = digest_of_sha1(_sha1_of(request.path_params["access_token"]))
    caller = await parts[Directory].identify(digest, _PATIENCE_S)
    if caller is None or caller.patient is None:
        raise unauthorized("the access token must be a patient's: it is unknown, revoked, expired, or not a patient's")
    return {Visitor: Visitor(caller.patient, caller.may_write)}


READ = Guard(_authorize)
WRITE = Guard(partial(_authorize, to_write=True))
READ_OR_NO_SECRET = Guard(_authorize_if_offered)
ANY_SECRET = Guard(_identify)
SECRET_IN_PATH = Guard(_authorize_path)
# A first sync sends a record a request as fast as it can, and a 429 would end it. So it is slowed to the rate limit.
PACED_READ = Guard(partial(_authorize, patience_s=_PATIENCE_S))
PACED_WRITE = Guard(partial(_authorize, to_write=True, patience_s=_PATIENCE_S))
