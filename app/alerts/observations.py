"""What the rules need to know of the present, taken from a forecast."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from app.alerts.codes import ALL_CODES, MEASURED_LOWS, Code
from app.forecasts.replies import Reply
from glucose.levels import LOW_MG_DL, URGENT_LOW_MG_DL
from glucose.units import Unit
from models.warnings import HIGH_SOON_COLUMN, LOW_SOON_COLUMN


class Sample(NamedTuple):
    time_s: int
    mg_dl: float


class Observation(NamedTuple):
    time_s: int
    """Of the reading that it rests on."""
    mg_dl: float
    codes: frozenset[Code] = frozenset()
    is_fingerstick: bool = False
    is_at_limit: bool = False
    has_forecast: bool = False
    low_risk: float | None = None
    high_risk: float | None = None
    night_risk: float | None = None
    insulin_u: float = 0


def observe(reply: Reply, sensor: Sample | None, meter: Sample | None) -> Observation | None:
    """`reply` is a forecast or a problem, and the samples are the current ones. None where nothing is current.

    A measured low needs no model, so it is seen whatever became of the forecast.
    """
    codes = {Code(warning["code"]) for warning in reply.get("warnings", ()) if warning["code"] in ALL_CODES}
    if "origin" in reply and reply.get("code") != "stale_history":
        sensor = Sample(_seconds(reply["origin"]), Unit(reply["unit"]).to_mg_dl(reply["glucose"]))
    is_fingerstick = meter is not None and (sensor is None or meter.mg_dl < min(sensor.mg_dl, LOW_MG_DL))
    if (sample := meter if is_fingerstick else sensor) is None:
        return None
    if is_fingerstick or "warnings" not in reply:
        levels = {Code.URGENT_LOW: URGENT_LOW_MG_DL, Code.LOW_NOW: LOW_MG_DL}
        codes |= {code for code, level_mg_dl in levels.items() if sample.mg_dl < level_mg_dl}
    elif sample.mg_dl > LOW_MG_DL + 1:
        # The forecast saw a fingerstick that came after `meter` was read. Its own turn follows.
        codes -= MEASURED_LOWS
    observation = Observation(*sample, frozenset(codes), is_fingerstick)
    return _with_forecast(observation, reply) if "forecasts" in reply else observation


def _with_forecast(observation: Observation, forecast: Reply) -> Observation:
    horizons = forecast["forecasts"]
    is_at_limit = any(reason["code"] == "sensor_limit" for reason in horizons[0]["confidence"]["reasons"])
    return observation._replace(
        is_at_limit=is_at_limit and not observation.is_fingerstick,
        has_forecast=True,
        low_risk=_known(horizons[LOW_SOON_COLUMN]["low_risk"]),
        high_risk=_known(horizons[HIGH_SOON_COLUMN]["high_risk"]),
        night_risk=forecast["night"] and forecast["night"]["low_risk"],
        insulin_u=forecast["on_board"]["insulin_u"],
    )


def _known(risk: Any) -> float | None:
    """A method that gives no risk leaves NaN, which is not equal to itself."""
    return risk if risk == risk else None


def _seconds(origin: datetime | str) -> int:
    """A forecast holds a naive time in UTC, and a problem holds text."""
    return int((datetime.fromisoformat(origin) if isinstance(origin, str) else origin.replace(tzinfo=UTC)).timestamp())
