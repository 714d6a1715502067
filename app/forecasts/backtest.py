"""The forecast at every stored reading of a period, each as `forecast?at=` gives it."""

import asyncio
import math
from dataclasses import dataclass

import numpy as np

from app.database.connections import Database
from app.forecasts.replies import FLAG_NAMES, in_unit
from app.history.arrays import load_history
from app.patients.patient import Patient
from app.plumbing.problems import invalid_request
from app.plumbing.times import Period
from app.registry.cache import BundleCache, forecasters_for
from app.registry.store import find_bundle, is_shipped, unknown_model
from app.therapy.store import load_therapies
from glucose.clock import DAY_S, iso_utc
from glucose.history import History
from glucose.summary import SPAN_S, summary_end_s
from glucose.units import Unit
from models.bundle import Bundle
from models.forecast import LOOKBACK_S, Query, forecast
from models.horizons import HORIZON_STEPS, HORIZONS_MINUTES
from models.results import Forecasts, Refusal
from models.warnings import warnings

MAX_DAYS = 31
# A month of wall-clock days is an hour longer when the clocks go back.
_MAX_SECONDS = MAX_DAYS * DAY_S + 3600
HEADER = (
    "origin,horizon_minutes,value,lower,upper,low_risk,flag,accurate,benign,erroneous,"
    "untreated,night_low_risk,warnings\n"
)


@dataclass(frozen=True)
class Backtest:
    history: History
    """From the summary's days before the period until well after it, so it also holds what then happened."""
    forecasts: Forecasts
    """A row for each sensor reading of the period, refused or not, oldest first."""
    bundle: Bundle | None
    """The assigned or named bundle that was tried before the shipped one."""


async def run_backtest(
    database: Database, bundles: BundleCache, patient: Patient, period: Period, method: str | None, model_id: str | None
) -> Backtest:
    if period.end_s - period.start_s > _MAX_SECONDS:
        raise invalid_request(f"the period is longer than {MAX_DAYS} days: ask for it in parts")
    bundle = await _chosen_bundle(database, bundles, patient, model_id)
    forecasters = forecasters_for(bundle, method)
    # A day more holds the profile that older bundles read.
    needed = Period(summary_end_s(period.start_s, patient.clock) - SPAN_S - DAY_S, period.end_s + LOOKBACK_S)
    async with database.read() as connection:
        history = await load_history(connection, patient, needed)
        therapies = await load_therapies(connection, patient)
    origins_s, _ = history.between(*period).sensor_series()
    query = Query(history, origins_s, forecasters, therapies=therapies)
    return Backtest(history, await asyncio.to_thread(forecast, [query]), bundle)


async def _chosen_bundle(
    database: Database, bundles: BundleCache, patient: Patient, model_id: str | None
) -> Bundle | None:
    if model_id is None:
        return await bundles.get(patient.model_id) if patient.model_id else None
    if is_shipped(model_id):
        return None
    async with database.read() as connection:
        entry = await find_bundle(connection, model_id)
    # A bundle fitted to someone else would tell something of them.
    if entry["patient_id"] not in (None, patient.id):
        raise unknown_model()
    return await bundles.get(model_id)


def backtest_csv(forecasts: Forecasts, *chances: float) -> str:
    """`chances` are the patient's, as `models.warnings.warnings` takes them."""
    answered = forecasts[forecasts.refusal == Refusal.NONE]
    paths = (answered.value, answered.lower, answered.upper, answered.untreated)
    shown = [in_unit(path[:, HORIZON_STEPS], Unit.MG_DL) for path in paths]
    figures = np.dstack([*shown, answered.low_risk, answered.flag, answered.chances])
    lines = [HEADER]
    for row, horizons in enumerate(figures):
        origin, night_risk = iso_utc(answered.origin_s.item(row)), _cell(answered.night_low_risk.item(row))
        codes = "|".join(notice.code for notice in warnings(answered, row, *chances))
        for minutes, (value, lower, upper, untreated, risk, flag, ap, be, ep) in zip(
            HORIZONS_MINUTES, horizons.tolist(), strict=True
        ):
            lines.append(
                f"{origin},{minutes},{value},{lower},{upper},{risk},{FLAG_NAMES[int(flag)]},{ap},{be},{ep},"
                f"{_cell(untreated)},{night_risk},{codes}\n"
            )
    return "".join(lines)


def _cell(figure: float) -> str:
    return "" if math.isnan(figure) else str(figure)
