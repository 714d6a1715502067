"""Imports in the database: each is one transaction, and can be undone."""

import asyncio
import secrets
import time
from typing import Any

import orjson
from sqlalchemy import delete, insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import imports
from app.history.arrays import load_history
from app.history.editor import Editor
from app.history.receipts import Collection, Tally
from app.imports.overlap import without_known
from app.nightscout.imported_settings import import_settings, withdraw_profiles
from app.nightscout.treatments.files import import_treatments, withdraw_treatments
from app.patients.patient import Patient, is_valid_id
from app.plumbing.problems import Problem
from app.plumbing.times import Period
from glucose.clock import iso_utc
from glucose.formats import ParsedFile
from glucose.formats.counting import MERGED_TWINS, merged_twins
from glucose.records import Carbs, Insulin, Records


async def import_file(editor: Editor, parsed: ParsedFile, *, dry_run: bool) -> dict[str, Any]:
    """Returns the reply. A dry run does all the same work, and rolls it back."""
    import_id, records = secrets.token_hex(8), parsed.records
    readings = records.readings
    if readings:
        around = Period(readings[0].time_s - 60, readings[-1].time_s + 60)
        stored = (await load_history(editor.connection, editor.patient, around)).readings
        readings = await asyncio.to_thread(without_known, readings, stored) if len(stored) else readings
    fresh, merged = Records(readings, records.insulin, records.carbs), list[Insulin | Carbs]()
    if parsed.statements:
        tallies, merged = await import_treatments(editor, fresh, parsed.statements, import_id)
    else:
        tallies = await editor.store(fresh, import_id)
    await import_settings(editor, parsed.profiles, parsed.switches, import_id)
    tallies[Collection.READINGS].duplicates += len(records.readings) - len(readings)

    reply = describe(parsed, tallies)
    if merged:
        others = [warning for warning in reply["warnings"] if warning["code"] != MERGED_TWINS]
        reply["warnings"] = [merged_twins(merged)._asdict(), *others]
    reply |= {"id": None if dry_run else import_id, "created": iso_utc(int(time.time()))}
    if dry_run:
        await editor.discard()
    else:
        # The reasons for rejections quote values, and can be many: only their number is kept.
        counts = {kind.value: reply[kind] | {"rejected": len(reply[kind]["rejected"])} for kind in Collection}
        row = {"patient_key": editor.patient.key, "id": import_id, "revision": editor.revision}
        await editor.connection.execute(insert(imports).values(**row, summary=orjson.dumps(reply | counts).decode()))
    return reply


def describe(parsed: ParsedFile, tallies: dict[Collection, Tally]) -> dict[str, Any]:
    kinds = (parsed.records.readings, parsed.records.insulin, parsed.records.carbs)
    ends_s = [records[end].time_s for records in kinds if records for end in (0, -1)]
    return {
        "format": parsed.format,
        "first": iso_utc(min(ends_s)) if ends_s else None,
        "last": iso_utc(max(ends_s)) if ends_s else None,
        **{kind.value: tallies[kind].receipt(parsed.rejected[kind.value]) for kind in Collection},
        "skipped": parsed.skipped,
        "warnings": [warning._asdict() for warning in parsed.warnings],
    }


async def list_imports(connection: AsyncConnection, patient: Patient) -> list[dict[str, Any]]:
    statement = select(imports.c.summary).where(imports.c.patient_key == patient.key)
    return [
        orjson.loads(summary) for summary in await connection.scalars(statement.order_by(imports.c.revision.desc()))
    ]


async def undo_import(editor: Editor, import_id: str) -> tuple[int, int]:
    """How many records were removed, and how many were put back as they had been."""
    statement = delete(imports).where(imports.c.patient_key == editor.patient.key, imports.c.id == import_id)
    if not (is_valid_id(import_id) and (await editor.connection.execute(statement)).rowcount):
        raise Problem(404, "unknown_import", "this patient has no such import")
    await withdraw_profiles(editor, import_id)
    withdrawn = await withdraw_treatments(editor, import_id)
    deleted, restored = await editor.undo_import(import_id)
    return withdrawn + deleted, restored
