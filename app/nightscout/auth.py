"""The secret is a patient's token, raw or as its SHA-1, and so also says whose data a request is about."""

import re
from functools import partial
from typing import NamedTuple

from fastapi import Request

from app.access.directory import Caller, Directory
from app.access.tokens import digest_of_sha1, digest_of_token
from app.patients.patient import Patient
from app.plumbing.problems import Problem, unauthorized, unknown_patient
from app.plumbing.routes import Guard, Parts

QUERY_PARAMETERS = ("token", "secret", "api_secret", "patient")
_SHA1 = re.compile(r"[0-9a-fA-F]{40}")


class Visitor(NamedTuple):
    """For the routes that clients ask before they have a secret."""

    patient: Patient | None = None
    may_write: bool = False


def offered_digests(request: Request) -> list[str]:
    query = request.query_params
    secrets = [request.headers.get("api-secret"), query.get("token"), query.get("secret"), query.get("api_secret")]
    texts = [secret.strip() for secret in secrets if secret]
    digests = [digest_of_sha1(text) if _SHA1.fullmatch(text) else digest_of_token(text) for text in texts]
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return list(dict.fromkeys([*digests, digest_of_token(token.strip())] if scheme.lower() == "bearer" else digests))


async def _authorize(request: Request, parts: Parts, *, to_write: bool = False) -> Parts:
    """The admin and the clinic name their patient with `?patient=`. Nightscout answers 401 where /v1 says 403."""
    directory, named_id = parts[Directory], request.query_params.get("patient")
    refusal = "the API secret must be a patient's token: it is missing, unknown, revoked or expired"
    # An app may hold an old secret beside a good token.
    for digest in offered_digests(request):
        if (caller := await directory.identify(digest)) is None:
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


READ = Guard(_authorize)
WRITE = Guard(partial(_authorize, to_write=True))
READ_OR_NO_SECRET = Guard(_authorize_if_offered)
ANY_SECRET = Guard(_identify)
