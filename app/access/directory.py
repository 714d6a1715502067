"""Finds who a token belongs to, and patients by id. Nothing is cached, so a revoked token stops at once everywhere."""

from typing import NamedTuple

from app.access.rate_limit import RateLimit
from app.access.tokens import Scope, digest_of_token
from app.database.connections import Database
from app.database.statements import BatchStatement
from app.patients.patient import PATIENT_COLUMNS_SQL, PATIENTS_BY_ID, Patient, is_valid_id
from app.plumbing.batching import Batcher
from app.settings import Settings

_OWNERS = BatchStatement(
    f"""SELECT tokens.digest, tokens.id, tokens.scope, {PATIENT_COLUMNS_SQL}
    FROM {{batch}} LOOK UP tokens ON (tokens.digest = batch.digest)
    LOOK UP patients ON (patients.patient_key = tokens.patient_key)""",
    digest="text",
)


class Caller(NamedTuple):
    patient: Patient | None
    """None for the admin."""
    may_write: bool
    token_id: str | None


ADMIN = Caller(None, True, None)


class Directory:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._admin_digests = {digest_of_token(token) for token in (settings.admin_token, settings.demo_token) if token}
        self._rate_limit = RateLimit(settings.rate_limit_per_second)
        self._owners: Batcher[str, Caller | None] = Batcher("tokens", self._find_owners)
        self._patients: Batcher[str, Patient | None] = Batcher("patients", self.find_patients)

    async def identify(self, digest: str) -> Caller | None:
        """Who holds the token with this digest. Each call counts against that token's rate limit."""
        # Digests are compared, so the time that this takes says nothing about the token.
        if digest in self._admin_digests:
            return ADMIN
        caller = await self._owners.submit(digest)
        if caller is not None and caller.token_id is not None:
            self._rate_limit.charge(caller.token_id)
        return caller

    async def find_patient(self, patient_id: str) -> Patient | None:
        return await self._patients.submit(patient_id)

    async def find_patients(self, patient_ids: list[str]) -> list[Patient | None]:
        async with self._database.read() as connection:
            rows = await PATIENTS_BY_ID.run(connection, [(name,) for name in set(patient_ids) if is_valid_id(name)])
        found = {row[1]: Patient.from_columns(*row) for row in rows}
        return [found.get(name) for name in patient_ids]

    async def _find_owners(self, digests: list[str]) -> list[Caller | None]:
        async with self._database.read() as connection:
            rows = await _OWNERS.run(connection, [(digest,) for digest in set(digests)])
        found = {
            digest: Caller(Patient.from_columns(*columns), scope == Scope.WRITE, token_id)
            for digest, token_id, scope, *columns in rows
        }
        return [found.get(digest) for digest in digests]
