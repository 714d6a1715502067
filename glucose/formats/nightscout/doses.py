"""A treatment's insulin. Uploaders put doses under many event types, so the fields decide."""

from itertools import islice

from glucose.clock import DAY_S
from glucose.formats.cells import number, words
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.nightscout.profiles import BasalSchedule
from glucose.formats.nightscout.values import duration_minutes, event_in
from glucose.records import Insulin, InsulinKind

TEMPORARY_BASALS = ("temp basal", "temp basal start")
SUSPENSIONS = ("suspend pump", "pump suspend", "basal suspension")
RESUMPTIONS = ("resume pump", "pump resume", "basal resume", "temp basal end")
UNCOUNTED_INSULINS = {InsulinKind.LONG_ACTING: "long-acting", InsulinKind.UNKNOWN: "unknown"}
"""What Glucast itself calls these in `insulinInjections`, where no client takes them for a bolus."""
_PRIMES = ("prime", "priming")
_AMOUNT_TOLERANCE_U = 0.01


def delivered(fields: Fields, time_s: int, schedule: BasalSchedule | None) -> list[Insulin]:
    event = event_in(fields)
    if event in _PRIMES or fields.word("type") in _PRIMES:
        return []
    if event in TEMPORARY_BASALS:
        return _temporary_basal(fields, time_s, schedule)
    if event in SUSPENSIONS:
        return [Insulin(time_s, InsulinKind.BASAL, 0.0, duration_minutes(fields) or None)]
    if event in RESUMPTIONS:
        return _back_to_schedule(time_s, schedule)
    return _injections(fields, time_s) or _boluses(fields, time_s)


def _boluses(fields: Fields, time_s: int) -> list[Insulin]:
    # Loop's `programmed` is what was asked for; `insulin` is what went in.
    units = number(fields.get("insulin"), "insulin")
    extended_rate = _extended_rate(fields) if fields.word("eventType") == "combo bolus" else None
    if not units and not extended_rate:
        return []
    # Beside carbs, a duration is how long the meal lasts.
    duration = duration_minutes(fields) if extended_rate or not fields.get("carbs") else None
    doses = [Insulin(time_s, _kind(fields), units, None if extended_rate else duration or None)] if units else []
    if extended_rate and duration:
        doses.append(Insulin(time_s, InsulinKind.BOLUS, round(extended_rate * duration / 60, 4), duration))
    return doses


def _extended_rate(fields: Fields) -> float | None:
    if (rate := number(fields.get("relative"), "relative")) is not None:
        return rate
    entered_u, percent = (number(fields.get(key), key) for key in ("enteredinsulin", "splitExt"))
    duration = entered_u and percent and duration_minutes(fields)
    return entered_u * percent / 100 * 60 / duration if entered_u and percent and duration else None


def _kind(fields: Fields) -> InsulinKind:
    """To Nightscout all `insulin` is a bolus, but apps for pens mark their long-acting doses."""
    notes = words(fields.text("notes"))
    if notes == "rapid acting":
        return InsulinKind.BOLUS
    marks = (insulin_kind(fields.text("insulinType")), insulin_kind(fields.text("eventType")))
    if notes == "long acting" or InsulinKind.LONG_ACTING in marks or fields.word("isBasalInsulin") == "true":
        return InsulinKind.LONG_ACTING
    if InsulinKind.BOLUS not in marks and insulin_kind(notes) is InsulinKind.LONG_ACTING:
        # "Lantus" names the dose. "Forgot my Lantus" may not.
        return InsulinKind.UNKNOWN if " " in notes else InsulinKind.LONG_ACTING
    return InsulinKind.BOLUS


def _injections(fields: Fields, time_s: int) -> list[Insulin]:
    """xDrip+ lists the insulins that make up `insulin`. The list counts only while it adds up to that."""
    parts = [
        (part.text("insulin"), number(part.get("units"), "units")) for part in fields.children("insulinInjections")
    ]
    total = number(fields.get("insulin"), "insulin")
    if not total:
        # Priming a pen leaves its units in the list and sets `insulin` to 0, which a site then drops.
        parts = [(name, units) for name, units in parts if name in UNCOUNTED_INSULINS.values()]
    doses = [Insulin(time_s, insulin_kind(name), units) for name, units in parts if units]
    if not (total and doses) or abs(total - sum(dose.amount for dose in doses)) <= _AMOUNT_TOLERANCE_U:
        return doses
    kinds = {dose.kind for dose in doses}
    return [Insulin(time_s, kinds.pop() if len(kinds) == 1 else InsulinKind.UNKNOWN, total)]


def _temporary_basal(fields: Fields, time_s: int, schedule: BasalSchedule | None) -> list[Insulin]:
    duration = duration_minutes(fields)
    if fields.word("reason") == "suspend":
        return [Insulin(time_s, InsulinKind.BASAL, 0.0, duration or None)]
    # A duration of 0 cancels. tconnectsync gives none for a rate that runs until the next.
    if duration == 0 or (duration is None and fields.get("absolute") is None):
        return _back_to_schedule(time_s, schedule)
    percent = number(fields.get("percent"), "percent")
    # Where `temp` says so, OpenAPS puts a percentage in `rate`.
    rate = number(
        fields.get("absolute") if fields.word("temp") == "percent" else fields.get("absolute", "rate"), "rate"
    )
    if rate is None and percent == -100:
        rate = 0.0
    if rate is not None:
        return [Insulin(time_s, InsulinKind.BASAL, rate, duration)]
    if percent is None or duration is None:
        raise RecordError("the temporary basal has neither absolute nor percent")
    if schedule is None:
        raise RecordError("the temporary basal is a percentage, and there is no profile with a basal schedule")
    end_s = time_s + duration * 60
    changes = list(schedule.changes(time_s, end_s))
    ends_s = [*(start_s for start_s, _ in changes), end_s][1:]
    return [
        Insulin(start_s, InsulinKind.BASAL, round(scheduled * (1 + percent / 100), 4), (until_s - start_s) / 60)
        for (start_s, scheduled), until_s in zip(changes, ends_s, strict=True)
    ]


def _back_to_schedule(time_s: int, schedule: BasalSchedule | None) -> list[Insulin]:
    """With no schedule the rate is unknown, which is not zero."""
    if schedule is None:
        return []
    # Left to run on past the schedule's next step, it would pass for a temporary rate.
    (_, rate), *later = islice(schedule.changes(time_s, time_s + DAY_S), 2)
    return [Insulin(time_s, InsulinKind.BASAL, rate, (later[0][0] - time_s) / 60 if later else None)]
