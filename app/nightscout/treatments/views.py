"""Treatments as they are served: as sent while the history agrees with them, and else rebuilt from the history."""

import orjson

from app.nightscout.documents import OWN_NAME, Document, Held, iso_ms, made_id, plain_number
from app.nightscout.treatments.stored import StoredTreatment, record_key
from glucose.formats.nightscout.doses import UNCOUNTED_INSULINS
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Record

# Every field that says how much or when. A rebuilt treatment takes those from its records alone.
_VALUE_FIELDS = frozenset(
    (
        *("insulin", "programmed", "unabsorbed", "insulinInjections", "insulinType", "isBasalInsulin", "bolus"),
        *("relative", "enteredinsulin", "splitNow", "splitExt", "duration", "absolute", "rate", "percent", "amount"),
        *("temp", "reason", "carbs", "preBolus", "glucose", "glucoseType", "units", "timestamp", "date", "mills"),
        "durationInMilliseconds",
    )
)


def views_of(treatment: StoredTreatment) -> list[Held]:
    """One, unless a correction has left its records at different times."""
    if treatment.is_whole or not treatment.records:
        keys = [record_key(record) for record in treatment.records.values()]
        return [Held(treatment.time_ms, treatment.body, keys, list(treatment.parts))]
    groups: list[dict[int, Record]] = []
    for part, record in treatment.records.items():
        fitting = (
            group
            for group in groups
            if all(other.time_s == record.time_s and type(other) is not type(record) for other in group.values())
        )
        if (group := next(fitting, None)) is None:
            groups.append({part: record})
        else:
            group[part] = record
    first, *others = (_rebuilt(treatment, group) for group in groups)
    return [first._replace(parts=[*first.parts, *(treatment.parts.keys() - treatment.records.keys())]), *others]


def view_of_event(event: Insulin | Carbs) -> Held:
    """For an event that came by another route. Its `identifier` lets an import of this document recognise it."""
    key = record_key(event)
    document = {"_id": made_id(event.time_s, " ".join(key)), "identifier": key[1], "enteredBy": OWN_NAME}
    time_ms = event.time_s * 1000
    return Held(time_ms, document | {"created_at": iso_ms(time_ms), "utcOffset": 0} | _fields_of(event), [key])


def _rebuilt(treatment: StoredTreatment, records: dict[int, Record]) -> Held:
    time_s = next(iter(records.values())).time_s
    time_ms = treatment.time_ms if treatment.time_ms // 1000 == time_s else time_s * 1000
    document = {name: value for name, value in treatment.body.items() if name not in _VALUE_FIELDS}
    # Insulin comes last, since only its `eventType` changes how a treatment is read.
    for record in sorted(records.values(), key=lambda record: isinstance(record, Insulin)):
        document |= _fields_of(record)
    if "insulin" in document and "carbs" in document:
        document["eventType"] = "Meal Bolus"
    document["created_at"] = iso_ms(time_ms)
    return Held(time_ms, document, [record_key(record) for record in records.values()], list(records))


def _fields_of(record: Record) -> Document:
    if isinstance(record, Reading):
        return {"eventType": "BG Check", "glucose": round(record.mg_dl), "glucoseType": "Finger", "units": "mg/dl"}
    if isinstance(record, Carbs):
        return {"eventType": "Carb Correction", "carbs": plain_number(record.grams)}
    amount = plain_number(record.amount)
    lasting = {"duration": plain_number(record.duration_minutes)} if record.duration_minutes else {}
    if record.kind is InsulinKind.BASAL:
        return {"eventType": "Temp Basal", "absolute": amount, "rate": amount} | lasting
    if record.kind is InsulinKind.BOLUS:
        return {"eventType": "Correction Bolus", "insulin": amount} | lasting
    # A client would count anything under `insulin` as a bolus.
    injections = [{"insulin": UNCOUNTED_INSULINS[record.kind], "units": amount}]
    return {"eventType": "Note", "insulinInjections": orjson.dumps(injections).decode()}
