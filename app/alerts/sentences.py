"""Each message is one plain sentence, in the patient's unit and time zone. None suggests a dose."""

from app.alerts.codes import MEASURED_LOWS, Code, Step
from app.alerts.episodes import Episodes, Event
from app.alerts.observations import Observation
from app.patients.patient import Patient
from glucose.clock import DAY_S, to_datetime
from glucose.levels import LOW_MG_DL
from glucose.nights import NIGHT_HOURS
from glucose.units import Unit
from models.forecast import STALE_AFTER_S
from models.warnings import HIGH_SOON_MINUTES, LOW_SOON_MINUTES

TEST_SENTENCE = "This is a test of Glucast's alerts, and nothing is wrong."
_UNPROVEN_END = "A fingerstick was low, and only the sensor says that this is over"
_ALL_CLEAR = {
    Code.URGENT_LOW: "The low is over",
    Code.LOW_NOW: "The low is over",
    Code.EXCESS_INSULIN: "The warning of far more insulin than usual has ended",
    Code.LOW_SOON: "The warning of a coming low has ended",
    Code.NIGHT_LOW: "The warning of a low in the night has ended",
    Code.HIGH_SOON: "The warning of a high has ended",
}


def sentence(event: Event, episodes: Episodes, patient: Patient, now_s: int) -> str:
    def clock(time_s: int) -> str:
        local = to_datetime(time_s).astimezone(patient.zone)
        return f"{local:%H:%M}" + (f" on {local.day} {local:%b}" if now_s - time_s > DAY_S // 2 else "")

    now = episodes.latest
    if event.code is Code.NO_DATA:
        since = clock(episodes.heard_s or now_s)
        if event.step is Step.CLEARED:
            return f"Readings are coming again, the newest at {since}."
        was_low = now is not None and now.codes & MEASURED_LOWS
        return f"No sensor reading has come since {since}{', and glucose was low' if was_low else ''}."
    if event.is_withdrawn:
        subject = "far more insulin than usual" if event.code is Code.EXCESS_INSULIN else "a low"
        return f"The alert of {subject} is withdrawn, because a record was deleted or corrected."
    assert now is not None
    reading = f"{'a fingerstick' if now.is_fingerstick else 'glucose'} was {_glucose(now, patient.unit)}"
    reading += f" at {clock(now.time_s)}"
    if event.step is Step.CLEARED:
        # A sensor that missed the low cannot vouch for its end.
        is_unproven = event.code in MEASURED_LOWS and event.began_with_a_fingerstick and not now.is_fingerstick
        return f"{_UNPROVEN_END if is_unproven else _ALL_CLEAR[event.code]}: {reading}."
    is_blind = now_s - now.time_s > STALE_AFTER_S
    return f"{_headline(event, now)}: {reading}{', and no reading has come since' if is_blind else ''}."


def _headline(event: Event, now: Observation) -> str:
    match event.code:
        case Code.URGENT_LOW | Code.LOW_NOW:
            level = "very low" if Code.URGENT_LOW in now.codes else "low"
            return f"Still {level}" if event.step is Step.REPEATED else level.capitalize()
        case Code.EXCESS_INSULIN:
            return "Far more insulin is acting than usual, and a serious low may follow"
        case Code.LOW_SOON:
            return f"Low {_odds(now.low_risk, f'{LOW_SOON_MINUTES} minutes')}"
        case Code.NIGHT_LOW:
            return f"Low {_odds(now.night_risk, f'the next {NIGHT_HOURS} hours')}"
        case _:
            return f"High {_odds(now.high_risk, f'{HIGH_SOON_MINUTES} minutes')}"


def _odds(risk: float | None, span: str) -> str:
    """Never shown as certain."""
    if risk is None:
        return f"possible in {span}"
    chance = "over 99%" if risk > 0.99 else f"{risk:.0%}"
    return f"{'likely' if risk >= 0.5 else 'possible'} in {span} ({chance} chance)"


def _glucose(now: Observation, unit: Unit) -> str:
    beyond = (" or less" if now.mg_dl <= LOW_MG_DL else " or more") if now.is_at_limit else ""
    return f"{now.mg_dl / unit.factor:.{0 if unit is Unit.MG_DL else 1}f} {unit}{beyond}"
