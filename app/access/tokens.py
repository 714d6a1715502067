"""Tokens are random and stored hashed. What is hashed is their SHA-1 hex, which Nightscout uploaders send instead.

The functions on stored tokens take their patient, or None for those of the clinic.
"""

import hashlib
import secrets
import time
from typing import Any, Literal

from sqlalchemy import ColumnElement, Table, delete, insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import clinic_tokens, tokens
from app.patients.patient import Patient, is_valid_id
from app.plumbing.problems import Problem
from glucose.clock import iso_utc

Scope = Literal["admin", "clinic", "write", "read"]


def digest_of_token(token: str) -> str:
    return digest_of_sha1(hashlib.sha1(token.encode(errors="replace")).hexdigest())


def digest_of_sha1(sha1_hex: str) -> str:
    return hashlib.sha256(sha1_hex.lower().encode(errors="replace")).hexdigest()


async def issue(
    connection: AsyncConnection, patient: Patient | None, scope: Scope, expires_s: int | None = None
) -> dict[str, Any]:
    # Letters and digits only, so that it survives in an uploader's URL, and longer than a SHA-1, to tell them apart.
    token = secrets.token_hex(24)
    row = {"id": secrets.token_hex(8), "created_s": int(time.time()), "expires_s": expires_s}
    owner = {"patient_key": patient.key, "scope": scope} if patient else {}
    await connection.execute(insert(_of(patient)[0]).values(**row, **owner, digest=digest_of_token(token)))
    return _described(row | owner) | {"token": token}


async def list_tokens(connection: AsyncConnection, patient: Patient | None) -> list[dict[str, Any]]:
    table, own = _of(patient)
    rows = await connection.execute(select(table).where(*own).order_by(table.c.created_s, table.c.id))
    return [_described(row._asdict()) for row in rows]


async def revoke(connection: AsyncConnection, patient: Patient | None, token_id: str) -> None:
    table, own = _of(patient)
    statement = delete(table).where(*own, table.c.id == token_id)
    if not (is_valid_id(token_id) and (await connection.execute(statement)).rowcount):
        raise Problem(404, "unknown_token", f"{'this patient' if patient else 'the clinic'} has no such token")


def _of(patient: Patient | None) -> tuple[Table, list[ColumnElement[bool]]]:
    return (tokens, [tokens.c.patient_key == patient.key]) if patient else (clinic_tokens, [])


def _described(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": row["id"],
        "scope": row.get("scope", "clinic"),
        "created": iso_utc(row["created_s"]),
        "expires_at": row["expires_s"] and iso_utc(row["expires_s"]),
    }
