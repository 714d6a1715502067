"""What a real record can hold. Every way in applies these same limits."""

from datetime import UTC, datetime

from glucose.levels import LOW_MG_DL
from glucose.metrics.cg_ega import HYPER_MG_DL
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Record

# Meters read 20 to 600. Smaller numbers are receivers' status codes, or mmol/L sent as mg/dL.
MIN_GLUCOSE_MG_DL = 20
MAX_GLUCOSE_MG_DL = 600
MAX_INSULIN = {InsulinKind.BOLUS: 100, InsulinKind.BASAL: 35, InsulinKind.LONG_ACTING: 300, InsulinKind.UNKNOWN: 300}
MAX_DURATION_MINUTES = 7 * 24 * 60
MAX_CARBS_G = 500
MAX_SENDER_ID_LENGTH = 128

# De-identified exports move their dates back by decades.
EARLIEST_TIME_S = int(datetime(1900, 1, 1, tzinfo=UTC).timestamp())
MAX_CLOCK_SKEW_S = 5 * 60
MAX_ANNOUNCED_AHEAD_S = 12 * 3600


def implausibility(record: Record, now_s: float) -> str | None:
    """Why this record cannot be real, or None if it can. NaN fails every range."""
    if record.time_s < EARLIEST_TIME_S:
        return "time is before the year 1900"
    if isinstance(record, Reading):
        return _reading_problem(record, now_s)
    if record.time_s > now_s + MAX_ANNOUNCED_AHEAD_S:
        return f"time is more than {MAX_ANNOUNCED_AHEAD_S // 3600} hours in the future"
    sender_id = record.sender_id
    if sender_id is not None and not (0 < len(sender_id) <= MAX_SENDER_ID_LENGTH and sender_id.isprintable()):
        return f"id must be 1 to {MAX_SENDER_ID_LENGTH} printable characters"
    return _carbs_problem(record) if isinstance(record, Carbs) else _insulin_problem(record)


def _reading_problem(reading: Reading, now_s: float) -> str | None:
    if reading.time_s > now_s + MAX_CLOCK_SKEW_S:
        return "time is in the future: check the sender's clock and time zone"
    # Half a unit of slack lets in a meter's limits as mmol/L shows them.
    if not MIN_GLUCOSE_MG_DL - 0.5 <= reading.mg_dl <= MAX_GLUCOSE_MG_DL + 0.5:
        return (
            f"glucose of {reading.mg_dl:g} mg/dL is outside {MIN_GLUCOSE_MG_DL} to {MAX_GLUCOSE_MG_DL}: "
            "check the value and its unit"
        )
    if (mark := reading.out_of_range) and not _could_be_limit(mark, round(reading.mg_dl)):
        return (
            f"glucose is marked as out of range ({mark}), but {reading.mg_dl:g} mg/dL is no device's limit there: "
            "check the value and its unit"
        )
    return None


def _could_be_limit(mark: OutOfRange, mg_dl: int) -> bool:
    return mg_dl <= LOW_MG_DL if mark is OutOfRange.LOW else mg_dl >= HYPER_MG_DL


def _insulin_problem(dose: Insulin) -> str | None:
    most = MAX_INSULIN[dose.kind]
    if not 0 <= dose.amount <= most:
        unit = "U/h" if dose.kind is InsulinKind.BASAL else "U"
        return f"{dose.kind} insulin of {dose.amount:g} {unit} is outside 0 to {most}"
    if dose.duration_minutes is not None and not 0 <= dose.duration_minutes <= MAX_DURATION_MINUTES:
        return f"duration of {dose.duration_minutes:g} minutes is outside 0 to {MAX_DURATION_MINUTES}"
    return None


def _carbs_problem(meal: Carbs) -> str | None:
    if not 0 <= meal.grams <= MAX_CARBS_G:
        return f"carbs of {meal.grams:g} g are outside 0 to {MAX_CARBS_G}"
    return None
