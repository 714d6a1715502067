"""Routes for forecasts and backtests."""

import asyncio
import logging
import time
from datetime import UTC
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from app.access.guards import ADMIN_ONLY, ReadablePatient, readable_patient
from app.database.statements import chunks
from app.forecasts.backtest import HEADER, MAX_DAYS, backtest_csv, run_backtest
from app.forecasts.replies import Reply
from app.forecasts.schemas import Forecast, ForecastRequest, ForecastResults
from app.patients.patient import Patient
from app.plumbing.bodies import read_model
from app.plumbing.openapi import csv_reply, json_body
from app.plumbing.problems import Problem, internal_error, invalid_request, unknown_patient
from app.plumbing.routing import CsvResponse, LeanRoute, UnitName, json_reply, parse_unit
from app.plumbing.times import At, From, To, parse_at, parse_period
from app.services import ServicesOfApp, services_of
from glucose.clock import iso_utc

log = logging.getLogger(__name__)

# A clinic's list joins the queue in parts, so that single forecasts get in between.
PATIENTS_PER_PART = 128

Method = Annotated[str | None, Query(description="Sought in the assigned bundle, then in the shipped one.")]
ModelId = Annotated[str | None, Query(description="A registered bundle to use in place of the assigned one.")]

router = APIRouter(tags=["forecasts"])
lean_router = APIRouter(tags=["forecasts"], route_class=LeanRoute)


def _forecast_parameters(at: At = None, method: Method = None, unit: UnitName = None) -> None:
    """For OpenAPI."""


@lean_router.get(
    "/v1/patients/{patient_id}/forecast",
    response_model=Forecast,
    dependencies=[Depends(readable_patient), Depends(_forecast_parameters)],
)
async def get_forecast(request: Request) -> Response:
    """The next two hours, from the records timed at or before `at`.

    409 `stale_history`: the newest reading is over 20 minutes old. 409 `insufficient_history`: too little before it.
    """
    patient = await readable_patient(request, request.path_params["patient_id"])
    query = request.query_params
    at_s, unit = parse_at(query.get("at"), patient.zone), parse_unit(query.get("unit"))
    return json_reply(await services_of(request).forecasts.forecast(patient, at_s, query.get("method"), unit))


@router.post(
    "/v1/forecasts",
    dependencies=ADMIN_ONLY,
    response_model=ForecastResults,
    openapi_extra=json_body(ForecastRequest, {"patient_ids": ["p1", "p2"]}),
)
async def forecast_many(request: Request, services: ServicesOfApp) -> Response:
    """A forecast or a problem for each patient. Admin only."""
    asked = await read_model(request, ForecastRequest)
    at = iso_utc(int(time.time())) if asked.at is None else asked.at
    parse_at(at, UTC)  # A malformed time is the request's fault, not each patient's.

    async def result(patient_id: str, patient: Patient | None) -> Reply:
        try:
            if patient is None:
                raise unknown_patient()
            return await services.forecasts.forecast(patient, parse_at(at, patient.zone))
        except Problem as problem:
            refusal = problem
        except Exception:
            # One patient's failure must not cost a clinic its whole list.
            log.exception("forecast failed")
            refusal = internal_error()
        return {"patient_id": patient_id.encode(errors="replace").decode(), **refusal.document()}

    results: list[Reply] = []
    for patient_ids in chunks(asked.patient_ids, PATIENTS_PER_PART):
        patients = await services.directory.find_patients(list(patient_ids))
        results += await asyncio.gather(*map(result, patient_ids, patients))
    return json_reply({"results": results})


@router.get(
    "/v1/patients/{patient_id}/backtest",
    response_class=CsvResponse,
    responses=csv_reply(HEADER + "2026-03-01T12:00:00Z,30,151.2,128.0,176.4,0.002,high,0.9,0.08,0.02\n"),
)
async def get_backtest(
    patient: ReadablePatient,
    services: ServicesOfApp,
    start: From = None,
    end: To = None,
    method: Method = None,
    model_id: ModelId = None,
) -> Response:
    """The forecast at each stored reading, in mg/dL. Both `from` and `to` are required, at most 31 days apart."""
    if start is None or end is None:
        raise invalid_request(f"give both `from` and `to`, at most {MAX_DAYS} days apart")
    async with services.heavy.turn():
        backtest = await run_backtest(services, patient, parse_period(start, end, patient.zone), method, model_id)
        return CsvResponse(await asyncio.to_thread(backtest_csv, backtest.forecasts))
