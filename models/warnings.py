"""Warnings of lows and highs. They come from the risk outputs, because point forecasts miss most lows."""

from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.notice import Notice
from models.doubts import Doubt
from models.horizons import HORIZONS_MINUTES
from models.inputs import METER_CURRENT_MINUTES
from models.results import Forecasts

LOW_SOON_MINUTES = 30
HIGH_SOON_MINUTES = 60
# A missed low costs more than a false alarm: at 0.3, a fifth of lows on 15-minute sensors went unwarned in validation.
DEFAULT_LOW_SOON_CHANCE = 0.2
DEFAULT_HIGH_SOON_CHANCE = 0.5

LOW_SOON_COLUMN = HORIZONS_MINUTES.index(LOW_SOON_MINUTES)
HIGH_SOON_COLUMN = HORIZONS_MINUTES.index(HIGH_SOON_MINUTES)

_LOW = f"{LOW_MG_DL} mg/dL (3.9 mmol/L)"
_HIGH = f"{HIGH_MG_DL} mg/dL (13.9 mmol/L)"


def warnings(
    forecasts: Forecasts,
    row: int,
    low_soon_chance: float = DEFAULT_LOW_SOON_CHANCE,
    high_soon_chance: float = DEFAULT_HIGH_SOON_CHANCE,
) -> list[Notice]:
    """Most urgent first. Flags and doubts play no part: doubtful input never silences a warning."""
    found = []
    if _sensor_is_low(forecasts, row):
        found.append(Notice("low_now", f"The newest reading is under {_LOW}."))
    elif forecasts.meter_mg_dl[row] < LOW_MG_DL:
        detail = f"A fingerstick in the last {METER_CURRENT_MINUTES} minutes is under {_LOW}, though the sensor is not."
        found.append(Notice("low_now", detail))
    if (risk := forecasts.low_risk[row, LOW_SOON_COLUMN]) >= low_soon_chance:
        found.append(
            Notice("low_soon", f"{_chance(risk)} of a reading under {_LOW} within {LOW_SOON_MINUTES} minutes.")
        )
    if (risk := forecasts.high_risk[row, HIGH_SOON_COLUMN]) >= high_soon_chance:
        found.append(
            Notice("high_soon", f"{_chance(risk)} of a reading over {_HIGH} within {HIGH_SOON_MINUTES} minutes.")
        )
    return found


def _sensor_is_low(forecasts: Forecasts, row: int) -> bool:
    """A sensor whose limit is 70 shows every low as that limit."""
    mg_dl = forecasts.glucose_mg_dl.item(row)
    return mg_dl < LOW_MG_DL or (mg_dl < LOW_MG_DL + 1 and bool(forecasts.doubts.item(row, 0) & Doubt.SENSOR_LIMIT))


def _chance(risk: float) -> str:
    """Never shown as certain."""
    return "Over 99% chance" if risk > 0.99 else f"{risk:.0%} chance"
