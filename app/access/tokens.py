"""Tokens are random and stored hashed. What is hashed is their SHA-1 hex, which Nightscout uploaders send instead."""

import hashlib
import secrets
import time
from enum import StrEnum
from typing import Any

from sqlalchemy import delete, insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import tokens
from app.patients.patient import Patient
from glucose.clock import iso_utc


class Scope(StrEnum):
    READ = "read"
    WRITE = "write"


def digest_of_token(token: str) -> str:
    return digest_of_sha1(hashlib.sha1(token.encode(errors="replace")).hexdigest())


def digest_of_sha1(sha1_hex: str) -> str:
    return hashlib.sha256(sha1_hex.lower().encode(errors="replace")).hexdigest()


async def issue(connection: AsyncConnection, patient: Patient, scope: Scope) -> dict[str, Any]:
    # Letters and digits only, so that it survives in an uploader's URL, and longer than a SHA-1, to tell them apart.
    token, token_id, now_s = secrets.token_hex(24), secrets.token_hex(8), int(time.time())
    row = {"patient_key": patient.key, "id": token_id, "digest": digest_of_token(token), "scope": scope.value}
    await connection.execute(insert(tokens).values(**row, created_s=now_s))
    return {"id": token_id, "scope": scope, "created": iso_utc(now_s), "token": token}


async def list_tokens(connection: AsyncConnection, patient: Patient) -> list[dict[str, Any]]:
    statement = select(tokens).where(tokens.c.patient_key == patient.key).order_by(tokens.c.created_s, tokens.c.id)
    rows = await connection.execute(statement)
    return [{"id": row.id, "scope": row.scope, "created": iso_utc(row.created_s)} for row in rows]


async def revoke(connection: AsyncConnection, patient: Patient, token_id: str) -> bool:
    statement = delete(tokens).where(tokens.c.patient_key == patient.key, tokens.c.id == token_id)
    return bool((await connection.execute(statement)).rowcount)
