"""The route for a patient's track record."""

import asyncio
import time

from app.access.guards import READ
from app.accuracy.schemas import TrackRecord
from app.accuracy.track_record import track_record
from app.database.connections import Database
from app.forecasts.backtest import run_backtest
from app.forecasts.routes import Method, ModelId
from app.patients.patient import Patient
from app.plumbing.routes import Routes
from app.plumbing.routing import UnitName, parse_unit
from app.plumbing.times import From, Period, To, parse_period
from app.plumbing.work import HEAVY
from app.registry.cache import BundleCache
from app.registry.store import find_bundle
from glucose.clock import DAY_S, iso_utc

DEFAULT_DAYS = 14

routes = Routes(tags=["forecasts"])


@routes.get("/v1/patients/{patient_id}/accuracy", READ, HEAVY)
async def get_accuracy(
    patient: Patient,
    database: Database,
    bundles: BundleCache,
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
    backtest = await run_backtest(database, bundles, patient, period, method, model_id)
    own_bundle = backtest.bundle is not None and await _is_fitted_to(database, patient, model_id)
    return await asyncio.to_thread(track_record, backtest, patient, period, shown_unit, own_bundle=own_bundle)


async def _is_fitted_to(database: Database, patient: Patient, model_id: str | None) -> bool:
    async with database.read() as connection:
        entry = await find_bundle(connection, model_id or patient.model_id or "")
    return entry["patient_id"] == patient.id
