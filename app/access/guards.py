"""Guards for routes. Each runs before the body is read, and leaves the `Caller` in `request.state.caller`."""

from typing import Annotated

from fastapi import Depends, Path, Request, Security
from fastapi.security import HTTPBearer

from app.access.directory import Caller
from app.access.tokens import digest_of_token
from app.patients.patient import Patient
from app.plumbing.problems import Problem, unauthorized, unknown_patient
from app.services import services_of

# This only tells OpenAPI about the header.
_BEARER = Security(HTTPBearer(auto_error=False, description="The admin token, or a patient's."))
PatientId = Annotated[str, Path(examples=["p1"])]


async def _authenticate(request: Request, _: object = _BEARER) -> Caller:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        raise unauthorized("send a token, as `Authorization: Bearer TOKEN`")
    caller = await services_of(request).directory.identify(digest_of_token(token.strip()))
    if caller is None:
        raise unauthorized("the token is unknown or revoked")
    request.state.caller = caller
    return caller


async def _open_patient(request: Request, patient_id: str) -> tuple[Caller, Patient]:
    caller = await _authenticate(request)
    patient = caller.patient or await services_of(request).directory.find_patient(patient_id)
    # Another patient's id looks the same as one that does not exist.
    if patient is None or patient.id != patient_id:
        raise unknown_patient()
    return caller, patient


async def readable_patient(request: Request, patient_id: PatientId, _: object = _BEARER) -> Patient:
    return (await _open_patient(request, patient_id))[1]


async def writable_patient(request: Request, patient_id: PatientId, _: object = _BEARER) -> Patient:
    caller, patient = await _open_patient(request, patient_id)
    if not caller.may_write:
        raise Problem(403, "read_only_token", "this token may only read")
    return patient


async def _administered_patient(request: Request, patient_id: PatientId, _: object = _BEARER) -> Patient:
    caller, patient = await _open_patient(request, patient_id)
    _require_admin(caller)
    return patient


async def _admin(request: Request, _: object = _BEARER) -> None:
    _require_admin(await _authenticate(request))


def _require_admin(caller: Caller) -> None:
    if caller.patient is not None:
        raise Problem(403, "admin_only", "this needs the admin token")


AnyCaller = Annotated[Caller, Depends(_authenticate)]
ReadablePatient = Annotated[Patient, Depends(readable_patient)]
WritablePatient = Annotated[Patient, Depends(writable_patient)]
AdministeredPatient = Annotated[Patient, Depends(_administered_patient)]
ADMIN_ONLY = [Depends(_admin)]
