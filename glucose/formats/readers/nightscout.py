"""Nightscout's entries, treatments and profiles, as its API or a database dump gives them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from glucose.formats import nightscout
from glucose.formats.collector import NOTHING_TO_KEEP, Collector, Moment
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import NoZoneError
from glucose.formats.parsed import RecordKind
from glucose.formats.timeline import timezone_required
from glucose.records import Record

_MAX_OFFSET_MINUTES = 15 * 60


def recognises(fields: Fields) -> bool:
    return _is_entry(fields) or _is_treatment(fields) or _is_profile(fields)


def read(documents: Sequence[object], into: Collector) -> str:
    """All of an archive's documents come at once, because treatments need the profiles."""
    zone = into.options.timezone
    others = [document for document in documents if not _is_entry(Fields(document))]
    profiles = nightscout.Profiles((other for other in others if _is_profile(Fields(other))), others, zone)
    for position, document in enumerate(documents):
        fields, outcomes = Fields(document), into.outcomes
        if _is_entry(fields):
            with _rejecting(into, "readings", position):
                _add(into, position, fields, nightscout.entry_reading(document, zone))
        elif _is_profile(fields):
            into.skip("a profile, which is used only for temporary basals")
        elif _is_treatment(fields):
            _read_treatment(into, position, document, profiles)
        if into.outcomes == outcomes:
            into.skip(NOTHING_TO_KEEP)
    return "nightscout"


def _is_entry(fields: Fields) -> bool:
    return "sgv" in fields or "mbg" in fields or fields.word("type") in ("sgv", "mbg", "cal")


def _is_treatment(fields: Fields) -> bool:
    return "eventType" in fields or ("created_at" in fields and ("insulin" in fields or "carbs" in fields))


def _is_profile(fields: Fields) -> bool:
    return ("store" in fields or "basal" in fields) and ("defaultProfile" in fields or "startDate" in fields)


def _read_treatment(into: Collector, position: int, treatment: object, profiles: nightscout.Profiles) -> None:
    fields = Fields(treatment)
    time_s = None
    with _rejecting(into, "carbs" if fields.get("carbs") else "insulin", position):
        time_s = nightscout.treatment_time_s(treatment, into.options.timezone)
    if time_s is None:
        return
    schedule = profiles.schedule_at(time_s)
    with _rejecting(into, "insulin", position):
        for dose in nightscout.treatment_insulin(treatment, time_s, schedule):
            _add(into, position, fields, dose)
    with _rejecting(into, "carbs", position):
        _add(into, position, fields, nightscout.treatment_carbs(treatment, time_s))
    with _rejecting(into, "readings", position):
        unit = (schedule.unit if schedule else None) or into.options.unit
        _add(into, position, fields, nightscout.treatment_fingerstick(treatment, time_s, unit))


def _add(into: Collector, position: int, fields: Fields, record: Record | None) -> None:
    if record is None:
        return
    into.add(Moment(position, record.time_s), record)
    # The server writes 0 for every uploader that sends UTC, so 0 says nothing about the person's clock.
    offset_minutes = fields.get("utcOffset")
    if isinstance(offset_minutes, int | float) and 0 < abs(offset_minutes) <= _MAX_OFFSET_MINUTES:
        into.offsets_s.append((record.time_s, round(offset_minutes) * 60))


@contextmanager
def _rejecting(into: Collector, kind: RecordKind, position: int) -> Iterator[None]:
    try:
        yield
    except NoZoneError:
        raise timezone_required() from None
    except RecordError as error:
        into.reject(kind, position, str(error))
