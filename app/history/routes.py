"""Routes for readings, insulin and carbs."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from app.access.guards import ReadablePatient, WritablePatient, writable_patient
from app.history import listing, schemas
from app.history.parsing import (
    Item,
    Kind,
    Upload,
    parse_carbs,
    parse_insulin,
    parse_reading,
    parse_upload,
    posted_unit,
)
from app.history.receipts import Collection, Tally
from app.patients.patient import Patient
from app.plumbing import routing
from app.plumbing.bodies import MAX_JSON_BYTES, MAX_LIGHT_BODY_BYTES, parse_json, read_body
from app.plumbing.openapi import json_body
from app.plumbing.problems import Problem, invalid_request
from app.plumbing.routing import Cursor, Deleted, LeanRoute, Limit, Page, json_reply
from app.plumbing.times import From, To, parse_period
from app.services import ServicesOfApp, services_of
from glucose.records import Carbs, Insulin, Reading

_TIME = "2026-03-01T12:00:00Z"

router = APIRouter(prefix="/v1/patients/{patient_id}", tags=["history"])
lean_router = APIRouter(prefix=router.prefix, tags=["history"], route_class=LeanRoute)


@lean_router.post(
    "/readings",
    response_model=schemas.Receipt,
    dependencies=[Depends(writable_patient)],
    openapi_extra=json_body(
        list[schemas.NewReading] | schemas.NewReading, [{"time": _TIME, "value": 142, "unit": "mg/dL"}]
    ),
)
async def post_readings(request: Request) -> Response:
    """Store glucose readings. A new value for the same source and second is a correction."""
    patient = await writable_patient(request, request.path_params["patient_id"])

    def store(upload: Upload[Reading]) -> Awaitable[Tally]:
        units = [posted_unit(item, patient) for item in upload.items]
        return services_of(request).writer.store_readings(patient, upload.records, units)

    return await _receive(request, patient, parse_reading, store)


@router.post(
    "/insulin",
    response_model=schemas.Receipt,
    openapi_extra=json_body(
        list[schemas.NewDose | schemas.NewBasalRate] | schemas.NewDose | schemas.NewBasalRate,
        [{"time": _TIME, "kind": "bolus", "units": 4.5}, {"time": _TIME, "kind": "basal", "units_per_hour": 0.8}],
    ),
)
async def post_insulin(patient: WritablePatient, request: Request, services: ServicesOfApp) -> Response:
    """Store doses and basal rates. Insulin of `unknown` kind is shown, and never used for a forecast."""

    async def store(upload: Upload[Insulin]) -> Tally:
        async with services.writer.editing(patient) as editor:
            return await editor.store_events(Collection.INSULIN, upload.records)

    return await _receive(request, patient, parse_insulin, store)


@router.post(
    "/carbs",
    response_model=schemas.Receipt,
    openapi_extra=json_body(list[schemas.NewCarbs] | schemas.NewCarbs, [{"time": _TIME, "grams": 45}]),
)
async def post_carbs(patient: WritablePatient, request: Request, services: ServicesOfApp) -> Response:
    """Store meals. One announced ahead counts once it is due."""

    async def store(upload: Upload[Carbs]) -> Tally:
        async with services.writer.editing(patient) as editor:
            return await editor.store_events(Collection.CARBS, upload.records)

    return await _receive(request, patient, parse_carbs, store)


async def _receive(
    request: Request,
    patient: Patient,
    parse: Callable[[Item, int, Patient], Kind],
    store: Callable[[Upload[Kind]], Awaitable[Tally]],
) -> Response:
    body = await read_body(request, MAX_JSON_BYTES)

    async def receipt_for(upload: Upload[Kind]) -> Response:
        if upload.rejected and not upload.records:
            detail = f"every record was rejected; the first because {upload.rejected[0].reason}"
            raise Problem(422, "all_rejected", detail, **Tally().receipt(upload.rejected))
        return json_reply((await store(upload)).receipt(upload.rejected))

    if len(body) <= MAX_LIGHT_BODY_BYTES:
        return await receipt_for(parse_upload(parse_json(body), patient, parse))
    async with services_of(request).heavy.turn():
        return await receipt_for(await asyncio.to_thread(lambda: parse_upload(parse_json(body), patient, parse)))


def _add_routes(collection: Collection, page_type: Any) -> None:
    @router.get(f"/{collection}", name=f"list_{collection}", response_model=page_type)
    async def list_records(
        patient: ReadablePatient,
        services: ServicesOfApp,
        start: From = None,
        end: To = None,
        limit: Limit = routing.DEFAULT_PAGE_SIZE,
        cursor: Cursor = None,
        order: Annotated[Literal["oldest", "newest"], Query(description="Which come first.")] = "oldest",
        unit: Annotated[str | None, Query(include_in_schema=collection is Collection.READINGS)] = None,
    ) -> Response:
        """Records as they were posted, each with an `id`. Imported readings are in the patient's unit."""
        period, shown_unit = parse_period(start, end, patient.zone), routing.parse_unit(unit)
        after = routing.position_in(cursor, lambda text: listing.parse_position(collection, text)) if cursor else None
        count = routing.rows_to_fetch(limit)
        async with services.database.read() as connection:
            found = await listing.list_rows(
                connection, patient, collection, period, count, after=after, newest_first=order == "newest"
            )
        rows, next_cursor = routing.page_of(
            found, limit, lambda row: " ".join(map(str, listing.position_of(collection, row)))
        )
        if collection is Collection.READINGS:
            items = [listing.reading_item(row, patient, shown_unit) for row in rows]
        else:
            items = [listing.event_item(row) for row in rows]
        return json_reply({"items": items, "next_cursor": next_cursor})

    @router.delete(f"/{collection}", name=f"delete_{collection}_between")
    async def delete_between(
        patient: WritablePatient, services: ServicesOfApp, start: From = None, end: To = None
    ) -> Deleted:
        """Delete the records of a period. Both `from` and `to` are required."""
        if start is None or end is None:
            raise invalid_request("give both `from` and `to`, or the id of one record")
        period = parse_period(start, end, patient.zone)
        async with services.writer.editing(patient) as editor:
            return Deleted(deleted=await editor.delete_between(collection, period))

    @router.delete(f"/{collection}/{{record_id:path}}", name=f"delete_{collection}_by_id")
    async def delete_one(patient: WritablePatient, services: ServicesOfApp, record_id: str) -> Deleted:
        """Delete one record. `deleted` is 0 if it was not there."""
        async with services.writer.editing(patient) as editor:
            return Deleted(deleted=await editor.delete(collection, [record_id]))


_add_routes(Collection.READINGS, Page[schemas.StoredReading])
_add_routes(Collection.INSULIN, Page[schemas.StoredInsulin])
_add_routes(Collection.CARBS, Page[schemas.StoredCarbs])
