"""Routes for imports and the export."""

import asyncio
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationError

from app.access.guards import ReadablePatient, WritablePatient
from app.history.listing import load_records
from app.history.receipts import Collection, Tally
from app.imports import store
from app.imports.schemas import ImportOptions, ImportReply, PastImport, UndoneImport
from app.patients.patient import Patient
from app.plumbing.bodies import MAX_IMPORT_BYTES, read_upload
from app.plumbing.openapi import FILE_BODY, csv_reply
from app.plumbing.problems import Problem, invalid_fields
from app.plumbing.routing import CsvResponse, Page, json_reply
from app.plumbing.times import From, To, parse_period
from app.services import ServicesOfApp
from glucose.formats import FormatError, ParsedFile, ReadOptions, TooLargeError, read_file, write_history_csv

router = APIRouter(prefix="/v1/patients/{patient_id}", tags=["files"])


@router.post("/imports", response_model=ImportReply, openapi_extra=FILE_BODY)
async def import_file(
    patient: WritablePatient, request: Request, services: ServicesOfApp, options: Annotated[ImportOptions, Query()]
) -> Response:
    """Import a device's export or a history CSV, all or nothing. Its format is recognised from its content."""
    data, form = await read_upload(request, MAX_IMPORT_BYTES)
    try:
        options = ImportOptions.model_validate({k: v for k, v in form.items() if v} | dict(request.query_params))
    except ValidationError as error:
        raise invalid_fields(error.errors()) from error
    async with services.heavy.turn():
        parsed = await asyncio.to_thread(_parse, data, options, patient)
        del data
        async with services.writer.editing(patient) as editor:
            reply = await store.import_file(editor, parsed, dry_run=options.dry_run)
    return json_reply(reply)


def _parse(data: bytes, options: ImportOptions, patient: Patient) -> ParsedFile:
    zone = ZoneInfo(options.timezone) if options.timezone else patient.zone
    try:
        parsed = read_file(data, ReadOptions(zone, options.unit, options.date_order), max_bytes=MAX_IMPORT_BYTES)
    except FormatError as error:
        raise Problem(413 if isinstance(error, TooLargeError) else 422, error.code, str(error)) from error
    first_rejected = next((rejected[0] for rejected in parsed.rejected.values() if rejected), None)
    if first_rejected and not (parsed.records.readings or parsed.records.insulin or parsed.records.carbs):
        detail = f"every record was rejected; the first because {first_rejected.reason}"
        raise Problem(422, "all_rejected", detail, **store.describe(parsed, {kind: Tally() for kind in Collection}))
    return parsed


@router.get("/imports", response_model=Page[PastImport])
async def list_imports(patient: ReadablePatient, services: ServicesOfApp) -> Any:
    """The imports that can be undone, newest first."""
    async with services.database.read() as connection:
        return {"items": await store.list_imports(connection, patient)}


@router.delete("/imports/{import_id}")
async def undo_import(patient: WritablePatient, import_id: str, services: ServicesOfApp) -> UndoneImport:
    """Remove what an import added, and put back what it corrected. Records corrected since then stay as they are."""
    async with services.heavy.turn(), services.writer.editing(patient) as editor:
        deleted, restored = await store.undo_import(editor, import_id)
    return UndoneImport(deleted=deleted, restored=restored)


@router.get(
    "/export",
    response_class=CsvResponse,
    responses=csv_reply("time,glucose_mg_dl,bolus_u,carbs_g\n2026-03-01T12:00:00+00:00,142,,\n"),
)
async def export_history(
    patient: ReadablePatient, services: ServicesOfApp, start: From = None, end: To = None
) -> Response:
    """The history CSV, in mg/dL, with the patient's offset. Importing it gives the same history."""
    period = parse_period(start, end, patient.zone)
    async with services.heavy.turn():
        async with services.database.read() as connection:
            records = await load_records(connection, patient, period)
        text = await asyncio.to_thread("".join, write_history_csv(records, patient.clock))
    return CsvResponse(text, headers={"Content-Disposition": f'attachment; filename="{patient.id}-history.csv"'})
