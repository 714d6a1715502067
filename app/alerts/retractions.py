"""Alerts whose records were deleted or corrected. With nothing current to judge, they would repeat without end."""

from sqlalchemy import or_, select

from app.alerts.codes import MEASURED_LOWS, Code
from app.alerts.episodes import Episodes
from app.alerts.observations import Observation, observe
from app.database.connections import Database
from app.database.tables import readings
from app.forecasts.live import LiveForecasts
from app.patients.patient import Patient
from glucose.levels import LOW_MG_DL
from glucose.records import OutOfRange
from models.forecast import STALE_AFTER_S


async def retracted(
    database: Database, forecasts: LiveForecasts, patient: Patient, episodes: Episodes, now_s: int
) -> set[Code]:
    codes: set[Code] = set()
    onsets_s = [one.onset.time_s for code, one in episodes.open.items() if code in MEASURED_LOWS and one.onset]
    if onsets_s and not await _has_a_low(database, patient, min(onsets_s)):
        codes |= {*MEASURED_LOWS, Code.LOW_SOON}
    latest = episodes.latest
    if latest and Code.EXCESS_INSULIN in latest.codes and await _dose_is_gone(forecasts, patient, latest, now_s):
        codes.add(Code.EXCESS_INSULIN)
    return codes


async def _has_a_low(database: Database, patient: Patient, since_s: int) -> bool:
    is_low = or_(readings.c.mg_dl < LOW_MG_DL, readings.c.out_of_range == OutOfRange.LOW.value)
    lows = select(readings.c.time_s).where(readings.c.patient_key == patient.key, readings.c.time_s >= since_s, is_low)
    async with database.read() as connection:
        return await connection.scalar(lows.limit(1)) is not None


async def _dose_is_gone(forecasts: LiveForecasts, patient: Patient, latest: Observation, now_s: int) -> bool:
    """By the last forecast that the newest reading allows. No insulin halves by itself in so short a time."""
    reply = await forecasts.forecast_or_problem(patient, min(now_s, latest.time_s + STALE_AFTER_S))
    again = observe(reply, None, None)
    if again is None or not again.has_forecast:
        return False
    return Code.EXCESS_INSULIN not in again.codes and again.insulin_u < latest.insulin_u / 2
