"""The route for a patient's track record."""

import asyncio
import time

from fastapi import APIRouter

from app.access.guards import ReadablePatient
from app.accuracy.schemas import TrackRecord
from app.accuracy.track_record import track_record
from app.forecasts.backtest import run_backtest
from app.forecasts.routes import Method, ModelId
from app.patients.patient import Patient
from app.plumbing.routing import UnitName, parse_unit
from app.plumbing.times import From, Period, To, parse_period
from app.registry.store import find_bundle
from app.services import Services, ServicesOfApp
from glucose.clock import DAY_S, iso_utc

DEFAULT_DAYS = 14

router = APIRouter(tags=["forecasts"])


@router.get("/v1/patients/{patient_id}/accuracy")
async def get_accuracy(
    patient: ReadablePatient,
    services: ServicesOfApp,
    start: From = None,
    end: To = None,
    method: Method = None,
    model_id: ModelId = None,
    unit: UnitName = None,
) -> TrackRecord:
    """The backtest, scored against the readings that followed.

    `to` is by default now, and `from` 14 days before it. They may be at most 31 days apart.
    """
    period = parse_period(start, iso_utc(int(time.time())) if end is None else end, patient.zone)
    if start is None:
        period = Period(period.end_s - DEFAULT_DAYS * DAY_S, period.end_s)
    shown_unit = parse_unit(unit) or patient.unit
    async with services.heavy.turn():
        backtest = await run_backtest(services, patient, period, method, model_id)
        own_bundle = backtest.bundle is not None and await _is_fitted_to(services, patient, model_id)
        return await asyncio.to_thread(track_record, backtest, patient, period, shown_unit, own_bundle=own_bundle)


async def _is_fitted_to(services: Services, patient: Patient, model_id: str | None) -> bool:
    async with services.database.read() as connection:
        entry = await find_bundle(connection, model_id or patient.model_id or "")
    return entry["patient_id"] == patient.id
