"""Treatments. Uploaders put doses and meals under many event types, so the fields decide."""

from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from zoneinfo import ZoneInfo

from glucose.formats.cells import glucose, minutes, number, words
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.nightscout.profiles import BasalSchedule
from glucose.formats.nightscout.values import is_deleted, time_in, unit_in
from glucose.plausibility import MAX_DURATION_MINUTES, MAX_SENDER_ID_LENGTH
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Source
from glucose.units import Unit

_TIME_KEYS = ("eventTime", "created_at", "timestamp", "date", "mills")
# The uploader's own key comes first: Loop's, xDrip+'s, Trio's. It is the same on every site and in every upload.
_ID_KEYS = ("syncIdentifier", "uuid", "id", "identifier", "_id")
_PART_SUFFIX_LENGTH = 8
_SUSPENSIONS = ("suspend pump", "pump suspend", "basal suspension")
_RESUMPTIONS = ("resume pump", "pump resume", "basal resume")
_PRIMES = ("prime", "priming")
_AMOUNT_TOLERANCE_U = 0.01


def stable_id(treatment: object) -> str | None:
    """What stays the same when the treatment is edited or sent again, or None if it has no id at all.

    It is the `sender_id` of the treatment's carbs and of its first dose. Further doses add `#2`, `#3` and so on.
    """
    return _stable_id(Fields(treatment))


def shared_id(treatment: object) -> str | None:
    """The `id` of a treatment that may share it with others. Their `stable_id` adds the time."""
    fields = Fields(treatment)
    return _storable(fields.text("id")) if _may_share_id(fields) else None


def treatment_time_s(treatment: object, zone: ZoneInfo | None = None, default_s: int | None = None) -> int:
    """`zone` places a time that has no offset. `default_s` serves where there is no time, as in a live upload."""
    time_s = time_in(Fields(treatment), _TIME_KEYS, zone)
    if time_s is not None:
        return time_s
    if default_s is None:
        raise RecordError("the treatment has no created_at")
    return default_s


def treatment_carbs(treatment: object, time_s: int) -> Carbs | None:
    fields = Fields(treatment)
    grams = number(fields.get("carbs"), "carbs")
    if not grams or is_deleted(fields):
        return None
    wait_minutes = number(fields.get("preBolus"), "preBolus") or 0
    if abs(wait_minutes) > 24 * 60:
        raise RecordError("preBolus is longer than a day")
    return Carbs(time_s + round(wait_minutes * 60), grams, _stable_id(fields))


def treatment_fingerstick(treatment: object, time_s: int, unit: Unit | None = None) -> Reading | None:
    """A meter value. `unit` serves if the treatment names none. A value copied from the sensor gives None."""
    fields = Fields(treatment)
    origin = fields.word("glucoseType")
    is_meter = origin == "finger" or (fields.word("eventType") == "bg check" and origin != "sensor")
    if not is_meter or is_deleted(fields) or fields.get("glucose") in (None, 0):
        return None
    unit = unit_in(fields) or unit
    if unit is None:
        raise RecordError("the meter value has no units")
    value = glucose(fields.get("glucose"), unit)
    return Reading(time_s, value[0], Source.FINGERSTICK, value[1]) if value else None


def treatment_insulin(treatment: object, time_s: int, schedule: BasalSchedule | None = None) -> list[Insulin]:
    """The delivered doses and basal rates. A temporary basal given as a percentage needs the `schedule`."""
    fields = Fields(treatment)
    event = fields.word("eventType")
    if is_deleted(fields) or event in _PRIMES or fields.word("type") in _PRIMES:
        return []
    if event in ("temp basal", "temp basal start"):
        doses = _temporary_basal(fields, time_s, schedule)
    elif event in _SUSPENSIONS:
        doses = [Insulin(time_s, InsulinKind.BASAL, 0.0, _duration_minutes(fields) or None)]
    elif event in (*_RESUMPTIONS, "temp basal end"):
        doses = _back_to_schedule(time_s, schedule)
    else:
        doses = _injections(fields, time_s) or _boluses(fields, time_s)
    return _numbered(doses, _stable_id(fields))


def _stable_id(fields: Fields) -> str | None:
    key = fields.text(*_ID_KEYS)
    if _may_share_id(fields):
        with suppress(RecordError):
            key += f"@{time_in(fields, _TIME_KEYS, ZoneInfo('UTC')) or ''}"
    return _storable(key)


def _may_share_id(fields: Fields) -> bool:
    """Trio spreads a meal's fat and protein over later carb entries, which all have one `id` and neither of the two."""
    key = fields.text("id")
    if not key or key != fields.text(*_ID_KEYS) or not fields.get("carbs"):
        return False
    return key == fields.text("fpuID") or fields.get("fat") == fields.get("protein") == 0


def _storable(key: str) -> str | None:
    if len(key) > MAX_SENDER_ID_LENGTH - _PART_SUFFIX_LENGTH or not key.isprintable():
        return sha256(key.encode(errors="replace")).hexdigest()
    return key or None


def _numbered(doses: Sequence[Insulin], sender_id: str | None) -> list[Insulin]:
    return [
        dose._replace(sender_id=f"{sender_id}#{part}" if sender_id and part > 1 else sender_id)
        for part, dose in enumerate(doses, 1)
    ]


def _duration_minutes(fields: Fields) -> float | None:
    duration = minutes(fields.get("duration"))
    if duration is not None and not 0 <= duration <= MAX_DURATION_MINUTES:
        raise RecordError(f"duration of {duration:g} minutes is outside 0 to {MAX_DURATION_MINUTES}")
    return duration


def _boluses(fields: Fields, time_s: int) -> list[Insulin]:
    # Loop's `programmed` is what was asked for; `insulin` is what went in.
    units = number(fields.get("insulin"), "insulin")
    extended_rate = number(fields.get("relative"), "relative") if fields.word("eventType") == "combo bolus" else None
    if not units and not extended_rate:
        return []
    # Beside carbs, a duration is how long the meal lasts.
    duration = _duration_minutes(fields) if extended_rate or not fields.get("carbs") else None
    doses = [Insulin(time_s, _kind(fields), units, None if extended_rate else duration or None)] if units else []
    if extended_rate and duration:
        doses.append(Insulin(time_s, InsulinKind.BOLUS, round(extended_rate * duration / 60, 4), duration))
    return doses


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
    listed = sum(units or 0 for _, units in parts)
    total = number(fields.get("insulin"), "insulin")
    doses = [Insulin(time_s, insulin_kind(name), units) for name, units in parts if units]
    if total is None or abs(total - listed) <= _AMOUNT_TOLERANCE_U:
        return doses
    kinds = {dose.kind for dose in doses}
    return [Insulin(time_s, kinds.pop() if len(kinds) == 1 else InsulinKind.UNKNOWN, total)] if total and doses else []


def _temporary_basal(fields: Fields, time_s: int, schedule: BasalSchedule | None) -> list[Insulin]:
    duration = _duration_minutes(fields)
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
    return [Insulin(time_s, InsulinKind.BASAL, schedule.rate_at(time_s))] if schedule else []
