"""Routes for forecasts and backtests."""

import asyncio
from datetime import UTC
from typing import Annotated

from fastapi import Query, Response
from orjson import Fragment

from app.access.directory import Directory
from app.access.guards import CLINIC, READ
from app.database.connections import Database
from app.database.statements import chunks
from app.forecasts.backtest import HEADER, MAX_DAYS, backtest_csv, run_backtest
from app.forecasts.live import MAX_PATIENTS_PER_CALL, LiveForecasts
from app.forecasts.replies import Reply
from app.forecasts.schemas import Forecast, ForecastRequest, ForecastResults
from app.patients.patient import Patient
from app.plumbing.bodies import Body
from app.plumbing.openapi import csv_reply, json_body
from app.plumbing.problems import invalid_request, unknown_patient
from app.plumbing.routes import Routes
from app.plumbing.routing import CsvResponse, UnitName, json_reply, parse_unit
from app.plumbing.times import At, From, To, parse_at, parse_period
from app.plumbing.work import FLEET, HEAVY, LIVE
from app.registry.cache import BundleCache

Method = Annotated[str | None, Query(description="Sought in the assigned bundle, then in the shipped one.")]
ModelId = Annotated[str | None, Query(description="A registered bundle to use in place of the assigned one.")]

routes = Routes(tags=["forecasts"])


@routes.get("/v1/patients/{patient_id}/forecast", READ, LIVE, response_model=Forecast)
async def get_forecast(
    patient: Patient, forecasts: LiveForecasts, at: At = None, method: Method = None, unit: UnitName = None
) -> Response:
    """The next two hours, from the records timed at or before `at`.

    409 `stale_history`: the newest reading is over 20 minutes old. 409 `insufficient_history`: too little before it.
    """
    return json_reply(await forecasts.forecast_json(patient, parse_at(at, patient.zone), method, parse_unit(unit)))


@routes.post(
    "/v1/forecasts",
    CLINIC,
    FLEET,
    response_model=ForecastResults,
    openapi_extra=json_body(ForecastRequest, {"patient_ids": ["p1", "p2"]}),
)
async def forecast_many(body: Body, directory: Directory, forecasts: LiveForecasts) -> Response:
    """A forecast or a problem for each patient. For the admin and the clinic."""
    asked = await body.model(ForecastRequest)
    parse_at(asked.at, UTC)  # A malformed time is the request's fault, not each patient's.

    results: list[Fragment | Reply] = []
    for patient_ids in chunks(asked.patient_ids, MAX_PATIENTS_PER_CALL):
        patients = await directory.find_patients(list(patient_ids))
        made = iter(await forecasts.forecast_many([(one, parse_at(asked.at, one.zone)) for one in patients if one]))
        results += [next(made) if one else _unknown(name) for name, one in zip(patient_ids, patients, strict=True)]
    return json_reply({"results": results})


def _unknown(patient_id: str) -> Reply:
    return {"patient_id": patient_id.encode(errors="replace").decode(), **unknown_patient().document()}


@routes.get(
    "/v1/patients/{patient_id}/backtest",
    READ,
    HEAVY,
    response_class=CsvResponse,
    responses=csv_reply(HEADER + "2026-03-01T12:00:00Z,30,151.2,128.0,176.4,0.002,high,0.9,0.08,0.02,139.5,,\n"),
)
async def get_backtest(
    patient: Patient,
    database: Database,
    bundles: BundleCache,
    start: From = None,
    end: To = None,
    method: Method = None,
    model_id: ModelId = None,
) -> Response:
    """The forecast at each stored reading, in mg/dL. Both `from` and `to` are required, at most 31 days apart."""
    if start is None or end is None:
        raise invalid_request(f"give both `from` and `to`, at most {MAX_DAYS} days apart")
    backtest = await run_backtest(database, bundles, patient, parse_period(start, end, patient.zone), method, model_id)
    chances = patient.low_soon_chance, patient.high_soon_chance, patient.night_low_chance
    return CsvResponse(await asyncio.to_thread(backtest_csv, backtest.forecasts, *chances))
