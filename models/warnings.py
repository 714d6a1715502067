"""Warnings of lows and highs. They come from the risk outputs, because point forecasts miss most lows."""

from glucose.levels import HIGH_MG_DL, LOW_MG_DL, URGENT_LOW_MG_DL
from glucose.nights import NIGHT_HOURS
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
DEFAULT_NIGHT_LOW_CHANCE = 0.5

LOW_SOON_COLUMN = HORIZONS_MINUTES.index(LOW_SOON_MINUTES)
HIGH_SOON_COLUMN = HORIZONS_MINUTES.index(HIGH_SOON_MINUTES)

_LOW = f"{LOW_MG_DL} mg/dL (3.9 mmol/L)"
_URGENT_LOW = f"{URGENT_LOW_MG_DL} mg/dL (3.0 mmol/L)"
_HIGH = f"{HIGH_MG_DL} mg/dL (13.9 mmol/L)"
_EXCESS_INSULIN = Notice(
    "excess_insulin",
    "Far more insulin is acting than usual, beyond what logged carbs and high glucose account for. "
    "A serious low may follow. If the log is wrong, correct it.",
)


def warnings(
    forecasts: Forecasts,
    row: int,
    low_soon_chance: float = DEFAULT_LOW_SOON_CHANCE,
    high_soon_chance: float = DEFAULT_HIGH_SOON_CHANCE,
    night_low_chance: float = DEFAULT_NIGHT_LOW_CHANCE,
) -> list[Notice]:
    """Most urgent first. Flags and doubts play no part: doubtful input never silences a warning."""
    found = []
    for code, level_mg_dl, level in (("urgent_low", URGENT_LOW_MG_DL, _URGENT_LOW), ("low_now", LOW_MG_DL, _LOW)):
        if _sensor_is_under(forecasts, row, level_mg_dl):
            found.append(Notice(code, f"The newest reading is under {level}."))
        elif forecasts.meter_mg_dl[row] < level_mg_dl:
            meter = f"A fingerstick in the last {METER_CURRENT_MINUTES} minutes"
            found.append(Notice(code, f"{meter} is under {level}, though the sensor is not."))
    if forecasts.excess_insulin[row]:
        found.append(_EXCESS_INSULIN)
    if (risk := forecasts.low_risk[row, LOW_SOON_COLUMN]) >= low_soon_chance:
        found.append(
            Notice("low_soon", f"{_chance(risk)} of a reading under {_LOW} within {LOW_SOON_MINUTES} minutes.")
        )
    if (risk := forecasts.night_low_risk[row]) >= night_low_chance:
        found.append(Notice("night_low", f"{_chance(risk)} of a reading under {_LOW} within {NIGHT_HOURS} hours."))
    if (risk := forecasts.high_risk[row, HIGH_SOON_COLUMN]) >= high_soon_chance:
        found.append(
            Notice("high_soon", f"{_chance(risk)} of a reading over {_HIGH} within {HIGH_SOON_MINUTES} minutes.")
        )
    return found


def _sensor_is_under(forecasts: Forecasts, row: int, level_mg_dl: int) -> bool:
    """A sensor whose limit is the level shows all that is under it as that limit."""
    mg_dl = forecasts.glucose_mg_dl.item(row)
    is_at_limit = mg_dl < level_mg_dl + 1 and bool(forecasts.doubts.item(row, 0) & Doubt.SENSOR_LIMIT)
    return mg_dl < level_mg_dl or is_at_limit


def _chance(risk: float) -> str:
    """Never shown as certain."""
    return "Over 99% chance" if risk > 0.99 else f"{risk:.0%} chance"
