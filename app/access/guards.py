"""Who may use a route. Each guard gives the route its `Caller`, and its `Patient` if the path names one."""

from fastapi import Request

from app.access.directory import Caller, Directory
from app.access.tokens import Scope, digest_of_token
from app.patients.patient import Patient
from app.plumbing.problems import Problem, unauthorized, unknown_patient
from app.plumbing.routes import Guard, Parts


def _admitting(*scopes: Scope) -> Guard:
    async def check(request: Request, parts: Parts) -> Parts:
        directory: Directory = parts[Directory]
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise unauthorized("send a token, as `Authorization: Bearer TOKEN`")
        if (caller := await directory.identify(digest_of_token(token.strip()))) is None:
            raise unauthorized("the token is unknown, revoked or expired")
        found: dict[type, object] = {Caller: caller}
        if (patient_id := request.path_params.get("patient_id")) is not None:
            patient = found[Patient] = caller.patient or await directory.find_patient(patient_id)
            # Another patient's id looks the same as one that does not exist.
            if patient is None or patient.id != patient_id:
                raise unknown_patient()
        if caller.scope in scopes:
            return found
        if "write" in scopes:
            raise Problem(403, "read_only_token", "this token may only read")
        raise Problem(403, "admin_only", "this needs the admin token" + ", or a clinic's" * ("clinic" in scopes))

    return Guard(check)


READ = _admitting("admin", "clinic", "write", "read")
READ_BUT_NO_CLINIC = _admitting("admin", "write", "read")
WRITE = _admitting("admin", "write")
CLINIC = _admitting("admin", "clinic")
ADMIN = _admitting("admin")
