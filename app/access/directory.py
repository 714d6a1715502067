"""Finds who a token belongs to, and patients by id. Nothing is cached, so a revoked token stops at once everywhere."""

import asyncio
import time
from typing import NamedTuple

from app.access.rate_limit import RateLimit
from app.access.tokens import Scope, digest_of_token
from app.database.connections import Database
from app.database.statements import Statement
from app.patients.patient import PATIENT_COLUMNS_SQL, PATIENTS_BY_ID, Patient, is_valid_id
from app.plumbing.batching import Batcher
from app.settings import Settings

_OWNERS = Statement(
    f"""SELECT batch.digest, tokens.id, tokens.scope, tokens.expires_s, {PATIENT_COLUMNS_SQL} FROM batch,
    LATERAL (SELECT * FROM tokens WHERE digest = batch.digest OFFSET 0) AS tokens,
    LATERAL (SELECT * FROM patients WHERE patient_key = tokens.patient_key OFFSET 0) AS patients""",
    sqlite=f"""SELECT batch.digest, tokens.id, tokens.scope, tokens.expires_s, {PATIENT_COLUMNS_SQL} FROM batch
    CROSS JOIN tokens ON tokens.digest = batch.digest
    CROSS JOIN patients ON patients.patient_key = tokens.patient_key""",
    batch={"digest": "text"},
)
_CLINIC_TOKENS = Statement(
    "SELECT digest, id, expires_s FROM clinic_tokens WHERE digest IN (SELECT digest FROM batch)",
    batch={"digest": "text"},
)


class Caller(NamedTuple):
    scope: Scope
    token_id: str | None = None
    expires_s: int | None = None
    patient: Patient | None = None
    """None for the admin and the clinic."""

    @property
    def may_write(self) -> bool:
        return self.scope in ("admin", "write")


_ADMIN = Caller("admin")


class Directory:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._admin_digests = {digest_of_token(token) for token in (settings.admin_token, settings.demo_token) if token}
        self._rate_limit = RateLimit(settings.rate_limit_per_second)
        self._owners: Batcher[str, Caller | None] = Batcher("tokens", self._find_owners)
        self._patients: Batcher[str, Patient | None] = Batcher("patients", self.find_patients)

    async def identify(self, digest: str, patience_s: float = 0) -> Caller | None:
        """Who holds the token with this digest. Each call counts against that token's rate limit."""
        # Digests are compared, so the time that this takes says nothing about the token.
        if digest in self._admin_digests:
            return _ADMIN
        caller = await self._owners.submit(digest)
        if caller is None or (caller.expires_s is not None and caller.expires_s <= time.time()):
            return None
        if wait_s := self._rate_limit.charge(digest, patience_s):
            await asyncio.sleep(wait_s)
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
                digest: Caller(scope, token_id, expires_s, Patient.from_columns(*columns))
                for digest, token_id, scope, expires_s, *columns in rows
            }
            rows = await _CLINIC_TOKENS.run(connection, [(digest,) for digest in set(digests) - found.keys()])
        found |= {digest: Caller("clinic", token_id, expires_s) for digest, token_id, expires_s in rows}
        return [found.get(digest) for digest in digests]
