"""The one place where a treatment becomes checked records: for API v1, API v3, `follow` and files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from glucose.formats.cells import glucose
from glucose.formats.counting import Statement, is_extended
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout import doses, meals
from glucose.formats.nightscout.identity import numbered, stable_id
from glucose.formats.nightscout.profiles import BasalSchedule
from glucose.formats.nightscout.values import TREATMENT_TIME_KEYS, event_in, is_deleted, time_in, unit_in
from glucose.plausibility import implausibility
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Record, Source
from glucose.units import Unit

MAX_DOSES = 50


@dataclass
class Treatment:
    statements: list[Statement] = field(default_factory=list)
    """Its doses and meals. `counting.count` tells what they add to a history, beside those of other treatments."""
    fingerstick: Reading | None = None
    problems: dict[str, str] = field(default_factory=dict)
    """Why its `insulin`, `carbs` or `readings` are unusable. A bad part does not cost the others."""


def read_treatment(
    document: object,
    time_s: int,
    sender_id: str | None,
    now_s: float,
    schedule: BasalSchedule | None = None,
    unit: Unit | None = None,
) -> Treatment:
    """`unit` serves for a meter value if neither the treatment nor the schedule's profile names one."""
    fields, read = Fields(document), Treatment()
    if is_deleted(fields):
        return read
    insulin, carbs, spread = list[Insulin](), list[Carbs](), None
    with _noting_problem(read, "insulin"):
        given = numbered(doses.delivered(fields, time_s, schedule), sender_id)
        _check(given, now_s)
        insulin = given
    with _noting_problem(read, "carbs"):
        if meal := meals.whole_meal(fields, time_s):
            _check([meal._replace(grams=abs(meal.grams))], now_s)
            carbs = numbered(meals.portions(fields, meal), sender_id)
            spread = (meal.time_s, meal.grams) if carbs[-1].time_s > meal.time_s else None
    with _noting_problem(read, "readings"):
        if fingerstick := treatment_fingerstick(document, time_s, (schedule and schedule.unit) or unit):
            _check([fingerstick], now_s)
            read.fingerstick = fingerstick

    name, is_wizard = sender_id or f"{time_s} {insulin} {carbs}", event_in(fields) == "bolus wizard"
    if sender_id is None:
        # Known by its time and amount alone, one of these could pass for an equal dose or portion beside it.
        insulin = [
            one._replace(sender_id=f"extended-{time_s}-{one.amount:g}") if is_extended(one) else one for one in insulin
        ]
        carbs = numbered(carbs, f"spread-{spread[0]}-{spread[1]:g}-{len(carbs)}") if spread else carbs
    is_bolus = not is_wizard and any(dose.kind is InsulinKind.BOLUS for dose in insulin)
    read.statements += [Statement(dose, name, is_bolus, is_wizard) for dose in insulin]
    read.statements += [Statement(portion, name, is_bolus, is_wizard, spread) for portion in carbs]
    return read


def needs_profile(document: object) -> bool:
    """Whether a schedule might change what `read_treatment` makes of it."""
    fields = Fields(document)
    if event_in(fields) in doses.TEMPORARY_BASALS:
        has_rate = fields.get("absolute", "rate") is not None and fields.word("temp") != "percent"
        return not (has_rate and isinstance(minutes := fields.get("duration"), int | float) and minutes > 0)
    return event_in(fields) in doses.RESUMPTIONS or (fields.get("glucose") is not None and not unit_in(fields))


def treatment_time_s(treatment: object, zone: ZoneInfo | None = None, default_s: int | None = None) -> int:
    """`zone` places a time that has no offset. `default_s` serves where there is no time, as in a live upload."""
    time_s = time_in(Fields(treatment), TREATMENT_TIME_KEYS, zone)
    if time_s is not None:
        return time_s
    if default_s is None:
        raise RecordError("the treatment has no created_at")
    return default_s


def treatment_insulin(treatment: object, time_s: int, schedule: BasalSchedule | None = None) -> list[Insulin]:
    """The delivered doses and basal rates, unchecked. A temporary basal given as a percentage needs the `schedule`."""
    fields = Fields(treatment)
    return [] if is_deleted(fields) else numbered(doses.delivered(fields, time_s, schedule), stable_id(treatment))


def treatment_carbs(treatment: object, time_s: int) -> Carbs | None:
    """The whole meal, unchecked and not yet spread."""
    fields = Fields(treatment)
    meal = None if is_deleted(fields) else meals.whole_meal(fields, time_s)
    return meal and meal._replace(sender_id=stable_id(treatment))


def treatment_fingerstick(treatment: object, time_s: int, unit: Unit | None = None) -> Reading | None:
    """A meter value. `unit` serves if the treatment names none. A value copied from the sensor gives None."""
    fields = Fields(treatment)
    origin = fields.word("glucoseType")
    is_meter = origin == "finger" or (fields.word("eventType") == "bg check" and origin != "sensor")
    if not is_meter or is_deleted(fields) or fields.get("glucose") in (None, 0):
        return None
    if "bolusCalculatorResult" in fields:
        # AndroidAPS's wizard quotes the value that it reckoned with.
        return None
    unit = unit_in(fields) or unit
    if unit is None:
        raise RecordError("the meter value has no units")
    value = glucose(fields.get("glucose"), unit)
    return Reading(time_s, value[0], Source.FINGERSTICK, value[1]) if value else None


def _check(records: Sequence[Record], now_s: float) -> None:
    if len(records) > MAX_DOSES:
        raise RecordError(f"the treatment holds more than {MAX_DOSES} doses or rates")
    for record in records:
        # The later steps of a long temporary basal lie ahead by their nature.
        if reason := implausibility(record, now_s + record.time_s - records[0].time_s):
            raise RecordError(reason)


@contextmanager
def _noting_problem(read: Treatment, part: str) -> Iterator[None]:
    try:
        yield
    except RecordError as error:
        read.problems[part] = str(error)
