"""Routes that take readings, insulin and carbs."""

from functools import partial
from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from app.access.directory import Directory
from app.access.guards import ADMIN, WRITE
from app.forecasts.live import LiveForecasts, or_problem
from app.forecasts.routes import Method
from app.forecasts.schemas import Forecast, PatientProblem
from app.history import schemas
from app.history.parsing import Kind, Upload, parse_carbs, parse_insulin, parse_reading, parse_upload, posted_unit
from app.history.receipts import Collection, all_rejected
from app.history.writer import HistoryWriter
from app.patients.patient import Patient
from app.plumbing.bodies import Body
from app.plumbing.openapi import json_body
from app.plumbing.routes import Routes
from app.plumbing.routing import json_reply, parse_unit
from app.plumbing.times import At, parse_at
from app.plumbing.work import FLEET, LIVE, MAX_JSON_BYTES
from app.uploads import fleet

_TIME = "2026-03-01T12:00:00Z"
UPLOAD = LIVE.taking(MAX_JSON_BYTES)

routes = Routes("/v1", tags=["history"])


class ReadingsReceipt(schemas.Receipt):
    forecast: Forecast | PatientProblem | None = Field(None, description="Present only with `forecast=true`.")


@routes.post(
    "/patients/{patient_id}/readings",
    WRITE,
    UPLOAD,
    response_model=ReadingsReceipt,
    openapi_extra=json_body(
        list[schemas.NewReading] | schemas.NewReading, [{"time": _TIME, "value": 142, "unit": "mg/dL"}]
    ),
)
async def post_readings(
    patient: Patient,
    body: Body,
    writer: HistoryWriter,
    forecasts: LiveForecasts,
    forecast: Annotated[bool, Query(description="Add the forecast that follows from these readings.")] = False,
    at: At = None,
    method: Method = None,
    unit: Annotated[str | None, Query(description="Of the forecast only: `mg/dL` or `mmol/L`.")] = None,
) -> Response:
    """Store glucose readings. A new value for the same source and second is a correction.

    `at`, `method` and `unit` are those of the forecast. If there is none, the readings are stored all the same.
    """
    options = (parse_at(at, patient.zone), method, parse_unit(unit)) if forecast else None
    upload = _with_records(await body.parsed(partial(parse_upload, patient=patient, parse=parse_reading)))
    tally = await writer.store_readings(patient, upload.records, [posted_unit(item, patient) for item in upload.items])
    receipt = tally.receipt(upload.rejected)
    if options is not None:
        receipt["forecast"] = await or_problem(patient, forecasts.forecast_json(patient, *options))
    return json_reply(receipt)


@routes.post(
    "/patients/{patient_id}/insulin",
    WRITE,
    UPLOAD,
    response_model=schemas.Receipt,
    openapi_extra=json_body(
        list[schemas.NewDose | schemas.NewBasalRate] | schemas.NewDose | schemas.NewBasalRate,
        [{"time": _TIME, "kind": "bolus", "units": 4.5}, {"time": _TIME, "kind": "basal", "units_per_hour": 0.8}],
    ),
)
async def post_insulin(patient: Patient, body: Body, writer: HistoryWriter) -> Response:
    """Store doses and basal rates. Insulin of `unknown` kind is shown, and never used for a forecast."""
    upload = _with_records(await body.parsed(partial(parse_upload, patient=patient, parse=parse_insulin)))
    return json_reply((await writer.store_events(patient, Collection.INSULIN, upload.records)).receipt(upload.rejected))


@routes.post(
    "/patients/{patient_id}/carbs",
    WRITE,
    UPLOAD,
    response_model=schemas.Receipt,
    openapi_extra=json_body(list[schemas.NewCarbs] | schemas.NewCarbs, [{"time": _TIME, "grams": 45}]),
)
async def post_carbs(patient: Patient, body: Body, writer: HistoryWriter) -> Response:
    """Store meals. One announced ahead counts once it is due."""
    upload = _with_records(await body.parsed(partial(parse_upload, patient=patient, parse=parse_carbs)))
    return json_reply((await writer.store_events(patient, Collection.CARBS, upload.records)).receipt(upload.rejected))


@routes.post(
    "/readings",
    ADMIN,
    FLEET,
    response_model=fleet.FleetReceipt,
    openapi_extra=json_body(
        list[fleet.FleetReading] | fleet.FleetReading, [{"patient_id": "p1", "time": _TIME, "value": 142}]
    ),
)
async def post_fleet_readings(body: Body, directory: Directory, writer: HistoryWriter) -> Response:
    """Store readings of up to 5,000 patients. One patient's bad record costs no one else's. Admin only."""
    return json_reply(await fleet.store(await body.parsed(fleet.by_patient), directory, writer))


def _with_records(upload: Upload[Kind]) -> Upload[Kind]:
    if upload.rejected and not upload.records:
        raise all_rejected(upload.rejected)
    return upload
