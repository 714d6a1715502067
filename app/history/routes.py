"""Routes that list and delete readings, insulin and carbs."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import Query, Response

from app.access.guards import READ, WRITE
from app.database.connections import Database
from app.database.statements import CHUNK_ROWS
from app.history import listing, schemas
from app.history.receipts import Collection
from app.history.writer import HistoryWriter
from app.patients.patient import Patient
from app.plumbing import routing
from app.plumbing.problems import invalid_request
from app.plumbing.routes import Routes
from app.plumbing.routing import Cursor, Deleted, Limit, Page, json_reply
from app.plumbing.times import From, To, parse_period
from app.plumbing.work import SMALL, require_time
from glucose.clock import DAY_S

_MAX_SMALL_DELETION_S = 7 * DAY_S

routes = Routes("/v1/patients/{patient_id}", tags=["history"])


def _add_routes(collection: Collection, page_type: Any) -> None:
    @routes.get(f"/{collection}", READ, SMALL, name=f"list_{collection}", response_model=page_type)
    async def list_records(
        patient: Patient,
        database: Database,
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
        async with database.read() as connection:
            found = await listing.list_rows(
                connection, patient, collection, period, count, after=after, newest_first=order == "newest"
            )
        rows, next_cursor = routing.page_of(
            found, limit, lambda row: " ".join(map(str, listing.position_of(collection, row)))
        )
        is_readings = collection is Collection.READINGS
        shown = (
            listing.reading_item(row, patient, shown_unit) if is_readings else listing.event_item(row) for row in rows
        )
        items = list(shown) if len(rows) <= CHUNK_ROWS else await asyncio.to_thread(list, shown)
        return json_reply({"items": items, "next_cursor": next_cursor})

    @routes.delete(f"/{collection}", WRITE, SMALL, name=f"delete_{collection}_between")
    async def delete_between(patient: Patient, writer: HistoryWriter, start: From = None, end: To = None) -> Deleted:
        """Delete the records of a period. Both `from` and `to` are required."""
        if start is None or end is None:
            raise invalid_request("give both `from` and `to`, or the id of one record")
        period = parse_period(start, end, patient.zone)
        if period.end_s - period.start_s > _MAX_SMALL_DELETION_S:
            require_time()
        async with writer.editing(patient) as editor:
            return Deleted(deleted=await editor.delete_between(collection, period))

    @routes.delete(f"/{collection}/{{record_id:path}}", WRITE, SMALL, name=f"delete_{collection}_by_id")
    async def delete_one(patient: Patient, writer: HistoryWriter, record_id: str) -> Deleted:
        """Delete one record. `deleted` is 0 if it was not there."""
        async with writer.editing(patient) as editor:
            return Deleted(deleted=await editor.delete(collection, [record_id]))


_add_routes(Collection.READINGS, Page[schemas.StoredReading])
_add_routes(Collection.INSULIN, Page[schemas.StoredInsulin])
_add_routes(Collection.CARBS, Page[schemas.StoredCarbs])
