"""Routes for imports and the export."""

import asyncio
from typing import IO, Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import Query, Request, Response
from pydantic import ValidationError

from app.access.guards import READ, WRITE
from app.database.connections import Database
from app.history.listing import load_records
from app.history.receipts import Collection, Tally
from app.history.writer import HistoryWriter
from app.imports import store
from app.imports.schemas import ImportOptions, ImportReply, PastImport, UndoneImport
from app.patients.patient import Patient
from app.plumbing.bodies import MAX_IMPORT_BYTES, Body
from app.plumbing.openapi import FILE_BODY, csv_reply
from app.plumbing.problems import Problem, invalid_fields, invalid_request
from app.plumbing.routes import Routes
from app.plumbing.routing import CsvResponse, Page, json_reply
from app.plumbing.times import From, To, parse_period
from app.plumbing.work import HEAVY, SMALL, Allowance
from glucose.formats import (
    FormatError,
    ParsedFile,
    ReadColumn,
    ReadOptions,
    TooLargeError,
    apple_export,
    parse_columns,
    read_stream,
    write_history_csv,
)

routes = Routes("/v1/patients/{patient_id}", tags=["files"])
_IMPORT = HEAVY.taking(MAX_IMPORT_BYTES, Allowance(apple_export.MAX_EXPORT_BYTES, apple_export.may_be_export))


@routes.post("/imports", WRITE, _IMPORT, response_model=ImportReply, openapi_extra=FILE_BODY)
async def import_file(
    patient: Patient, request: Request, body: Body, writer: HistoryWriter, options: Annotated[ImportOptions, Query()]
) -> Response:
    """Import a device's export or a history CSV, all or nothing. Its format is recognised from its content."""
    file, form = await body.upload()
    try:
        options = ImportOptions.model_validate({k: v for k, v in form.items() if v} | dict(request.query_params))
        columns = parse_columns([form.get("columns", ""), *request.query_params.getlist("columns")])
    except ValidationError as error:
        raise invalid_fields(error.errors()) from error
    except ValueError as error:
        raise invalid_request(f"columns: {error}") from error
    zone = ZoneInfo(options.timezone) if options.timezone else patient.zone
    read_options = ReadOptions(zone, options.unit, options.date_order, columns, options.person or None)
    parsed = await asyncio.to_thread(_parse, file, read_options)
    async with writer.editing(patient, is_import=True) as editor:
        reply = await store.import_file(editor, parsed, dry_run=options.dry_run)
    return json_reply(reply | {"columns": _listed(parsed.columns)})


def _parse(file: IO[bytes], options: ReadOptions) -> ParsedFile:
    file.seek(0)
    try:
        parsed = read_stream(file, options, max_bytes=MAX_IMPORT_BYTES)
    except FormatError as error:
        status = 413 if isinstance(error, TooLargeError) else 422
        raise Problem(status, error.code, str(error), columns=_listed(error.columns)) from error
    first_rejected = next((rejected[0] for rejected in parsed.rejected.values() if rejected), None)
    if first_rejected and not (parsed.records.readings or parsed.records.insulin or parsed.records.carbs):
        detail = f"every record was rejected; the first because {first_rejected.reason}"
        described = store.describe(parsed, {kind: Tally() for kind in Collection})
        raise Problem(422, "all_rejected", detail, columns=_listed(parsed.columns), **described)
    return parsed


def _listed(columns: list[ReadColumn]) -> list[dict[str, Any]]:
    return [column._asdict() for column in columns]


@routes.get("/imports", READ, SMALL, response_model=Page[PastImport])
async def list_imports(patient: Patient, database: Database) -> Any:
    """The imports that can be undone, newest first."""
    async with database.read() as connection:
        return {"items": await store.list_imports(connection, patient)}


@routes.delete("/imports/{import_id}", WRITE, HEAVY)
async def undo_import(patient: Patient, import_id: str, writer: HistoryWriter) -> UndoneImport:
    """Remove what an import added, and put back what it corrected. Records corrected since then stay as they are."""
    async with writer.editing(patient) as editor:
        deleted, restored = await store.undo_import(editor, import_id)
    return UndoneImport(deleted=deleted, restored=restored)


@routes.get(
    "/export",
    READ,
    HEAVY,
    response_class=CsvResponse,
    responses=csv_reply("time,glucose_mg_dl,bolus_u,carbs_g\n2026-03-01T12:00:00+00:00,142,,\n"),
)
async def export_history(patient: Patient, database: Database, start: From = None, end: To = None) -> Response:
    """The history CSV, in mg/dL, with the patient's offset. Importing it gives the same history."""
    period = parse_period(start, end, patient.zone)
    async with database.read() as connection:
        records = await load_records(connection, patient, period)
    text = await asyncio.to_thread("".join, write_history_csv(records, patient.clock))
    return CsvResponse(text, headers={"Content-Disposition": f'attachment; filename="{patient.id}-history.csv"'})
