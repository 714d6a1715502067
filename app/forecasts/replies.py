"""Forecasts as replies. The route, the backtest and the command line all round here, so they agree exactly."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.plumbing.problems import Problem, unavailable
from glucose.clock import iso_utc
from glucose.nights import NIGHT_HOURS
from glucose.units import Unit
from models.bundle import Bundle
from models.doubts import Flag, reasons
from models.forecast import STALE_AFTER_S
from models.horizons import HORIZON_STEPS, HORIZONS_MINUTES, TRAJECTORY_MINUTES
from models.results import Forecasts, Refusal
from models.warnings import DEFAULT_HIGH_SOON_CHANCE, DEFAULT_LOW_SOON_CHANCE, DEFAULT_NIGHT_LOW_CHANCE, warnings

Reply = dict[str, Any]

DECIMALS = {Unit.MG_DL: 1, Unit.MMOL_L: 2}
FLAG_NAMES = [flag.name.lower() for flag in Flag]
_OFFSETS_S = 60 * np.array([0, *TRAJECTORY_MINUTES])
_NIGHT = timedelta(hours=NIGHT_HOURS)


class Audience(NamedTuple):
    """Who a forecast is for, and how they want it."""

    patient_id: str | None
    at_s: int
    unit: Unit
    low_soon_chance: float = DEFAULT_LOW_SOON_CHANCE
    high_soon_chance: float = DEFAULT_HIGH_SOON_CHANCE
    assigned: Bundle | None = None
    assigned_id: str | None = None
    night_low_chance: float = DEFAULT_NIGHT_LOW_CHANCE


def in_unit(mg_dl: NDArray[np.float64], unit: Unit) -> NDArray[np.float64]:
    return np.round(mg_dl / unit.factor, DECIMALS[unit])


def replies(forecasts: Forecasts, audiences: Sequence[Audience]) -> Iterator[Reply | Problem]:
    """One for each row. Times are naive datetimes in UTC, for `json_reply`."""
    bands_mg_dl = np.stack([forecasts.value, forecasts.lower, forecasts.upper, forecasts.untreated], axis=1)
    bands = {unit: in_unit(bands_mg_dl, unit) for unit in {audience.unit for audience in audiences}}
    columns = (forecasts.low_risk, forecasts.high_risk, forecasts.flag, forecasts.chances, forecasts.doubts)
    risks = zip(*(column.tolist() for column in columns), strict=True)
    for row, (audience, is_refused, own) in enumerate(zip(audiences, forecasts.refusal.tolist(), risks, strict=True)):
        if is_refused:
            yield _refusal(forecasts, row, audience)
        else:
            yield _reply(forecasts, row, audience, bands[audience.unit][row].tolist(), own)


# Live forecasts all start within the last 1,200 seconds.
@lru_cache(maxsize=STALE_AFTER_S)
def _times_from(origin_s: int) -> tuple[datetime, ...]:
    return tuple((origin_s + _OFFSETS_S).astype("datetime64[s]").tolist())


def _reply(forecasts: Forecasts, row: int, audience: Audience, band: list[list[float]], risks: Sequence[Any]) -> Reply:
    forecaster, times = forecasts.forecaster[row], _times_from(forecasts.origin_s.item(row))
    personal = audience.assigned is not None and audience.assigned.forecasters.get(forecaster.method) is forecaster
    source, night_risk = forecasts.therapy_source[row], forecasts.night_low_risk.item(row)
    points = [
        {"time": time, "value": value, "lower": lower, "upper": upper, "untreated": untreated if source else None}
        for time, value, lower, upper, untreated in zip(times[1:], *band, strict=True)
    ]
    horizons = [
        {
            "horizon_minutes": minutes,
            **points[step],
            "low_risk": low_risk,
            "high_risk": high_risk,
            "confidence": {
                "flag": FLAG_NAMES[flag],
                "accurate": accurate,
                "benign": benign,
                "erroneous": erroneous,
                "reasons": _reasons(doubts),
            },
        }
        for minutes, step, low_risk, high_risk, flag, (accurate, benign, erroneous), doubts in zip(
            HORIZONS_MINUTES, HORIZON_STEPS, *risks, strict=True
        )
    ]
    notices = warnings(forecasts, row, audience.low_soon_chance, audience.high_soon_chance, audience.night_low_chance)
    return {
        "patient_id": audience.patient_id,
        **_newest_reading(forecasts, row, audience, times[0]),
        "model": {
            "id": audience.assigned_id if personal else forecaster.bundle_id,
            "method": forecaster.method,
            "personal": personal,
        },
        "on_board": on_board(forecasts, row),
        "therapy_source": source,
        "night": None if math.isnan(night_risk) else {"low_risk": night_risk, "until": times[0] + _NIGHT},
        "forecasts": horizons,
        "trajectory": points if len(forecaster.steps) == len(points) else [],
        "warnings": [notice._asdict() for notice in notices],
    }


def on_board(forecasts: Forecasts, row: int) -> dict[str, float]:
    # Adding zero turns -0.0 into 0.0.
    insulin_u, carbs_g = forecasts.insulin_on_board_u.item(row), forecasts.carbs_on_board_g.item(row)
    return {"insulin_u": round(insulin_u, 2) + 0.0, "carbs_g": round(carbs_g, 1) + 0.0}


@cache
def _reasons(doubts: int) -> list[dict[str, str]]:
    return [notice._asdict() for notice in reasons(doubts)]


def _newest_reading(forecasts: Forecasts, row: int, audience: Audience, origin: Any) -> Reply:
    return {
        "origin": origin,
        "age_seconds": max(audience.at_s - forecasts.origin_s.item(row), 0),
        "glucose": round(forecasts.glucose_mg_dl.item(row) / audience.unit.factor, DECIMALS[audience.unit]),
        "unit": audience.unit,
    }


def _refusal(forecasts: Forecasts, row: int, audience: Audience) -> Problem:
    if np.isnan(forecasts.glucose_mg_dl[row]):
        return Problem(409, "insufficient_history", f"there is no sensor reading up to {iso_utc(audience.at_s)}")
    newest = _newest_reading(forecasts, row, audience, iso_utc(forecasts.origin_s.item(row)))
    if forecasts.refusal[row] == Refusal.STALE_HISTORY:
        detail = (
            f"the newest reading, at {newest['origin']}, is {-(-newest['age_seconds'] // 60)} minutes old: "
            f"a forecast needs one within {STALE_AFTER_S // 60}"
        )
        return Problem(409, "stale_history", detail, **newest)
    # With no forecast to carry it, a current low or an overdose would otherwise pass without a word.
    notices = [notice._asdict() for notice in warnings(forecasts, row)]
    if forecasts.refusal[row] == Refusal.MODEL_FAILED:
        detail = "the model gave no usable forecast for this history: see the service's log"
        return unavailable("model_failed", detail, **newest, warnings=notices)
    detail = (
        f"there are too few readings in the hour before {newest['origin']}: "
        "30 minutes of them suffice by default, and a named method may need 60"
    )
    return Problem(409, "insufficient_history", detail, **newest, warnings=notices)
