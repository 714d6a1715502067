"""Nightscout's entries, treatments and profiles, as its API or a database dump gives them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from glucose.formats import nightscout
from glucose.formats.collector import NOTHING_TO_KEEP, REPEAT, Collector, Moment
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout import twins
from glucose.formats.nightscout.values import NoZoneError
from glucose.formats.parsed import RecordKind
from glucose.formats.timeline import note_offset, timezone_required
from glucose.plausibility import implausibility
from glucose.records import Reading, Record


def recognises(fields: Fields) -> bool:
    return _is_entry(fields) or _is_treatment(fields) or _is_profile(fields)


def read(documents: Sequence[object], into: Collector) -> str:
    """All of an archive's documents come at once, because treatments need the profiles."""
    others = [document for document in documents if not _is_entry(Fields(document))]
    profiles = nightscout.Profiles((one for one in others if _is_profile(Fields(one))), others, into.options.timezone)
    treatments = []
    for position, document in enumerate(documents):
        fields = Fields(document)
        if _is_entry(fields):
            read_entry(into, Moment(position, 0), document)
        elif _is_profile(fields):
            into.skip("a profile, which is used only for temporary basals")
        elif _is_treatment(fields):
            treatments.append((Moment(position, 0), document))
        else:
            into.skip(NOTHING_TO_KEEP)
    read_treatments(into, treatments, profiles)
    return "nightscout"


def read_entry(into: Collector, at: Moment, entry: object) -> None:
    with _rejecting(into, "readings", at.position):
        if reading := nightscout.entry_reading(entry, into.options.timezone):
            _add(into, at, entry, reading)
        else:
            into.skip(NOTHING_TO_KEEP)


def read_treatments(
    into: Collector, treatments: Iterable[tuple[Moment, object]], profiles: nightscout.Profiles | None = None
) -> None:
    stated = {}
    for at, treatment in treatments:
        outcomes = into.outcomes
        records = _records_of(into, at.position, treatment, profiles)
        for record in records:
            if isinstance(record, Reading) or implausibility(record, into.now_s):
                _add(into, at, treatment, record)
        for statement in twins.statements(at.position, treatment, records):
            if not implausibility(record := statement.record, into.now_s):
                # A later document with the same id is an edit.
                key = type(record), record.sender_id or at.position, record.sender_id or record
                into.skip(REPEAT, int(key in stated))
                stated[key] = at, treatment, statement
        if not records and into.outcomes == outcomes:
            into.skip(NOTHING_TO_KEEP)
    known = twins.Twins()
    # The earliest counts, however the file is sorted.
    for at, treatment, statement in sorted(stated.values(), key=lambda one: _order(one[2])):
        counted = known.counted_for(statement)
        known.add(statement, counted or statement.record)
        if counted:
            into.merge(counted, statement.record)
        else:
            _add(into, at, treatment, statement.record)


def _order(statement: twins.Statement) -> tuple[int, bool, str]:
    return statement.record.time_s, statement.record.sender_id is None, statement.record.sender_id or ""


def _is_entry(fields: Fields) -> bool:
    return "sgv" in fields or "mbg" in fields or fields.word("type") in ("sgv", "mbg", "cal")


def _is_treatment(fields: Fields) -> bool:
    return "eventType" in fields or ("created_at" in fields and ("insulin" in fields or "carbs" in fields))


def _is_profile(fields: Fields) -> bool:
    return ("store" in fields or "basal" in fields) and ("defaultProfile" in fields or "startDate" in fields)


def _records_of(
    into: Collector, position: int, treatment: object, profiles: nightscout.Profiles | None
) -> list[Record]:
    time_s = None
    with _rejecting(into, "carbs" if Fields(treatment).get("carbs") else "insulin", position):
        time_s = nightscout.treatment_time_s(treatment, into.options.timezone)
    if time_s is None:
        return []
    schedule = profiles.schedule_at(time_s) if profiles else None
    records: list[Record | None] = []
    with _rejecting(into, "insulin", position):
        records += nightscout.treatment_insulin(treatment, time_s, schedule)
    with _rejecting(into, "carbs", position):
        records.append(nightscout.treatment_carbs(treatment, time_s))
    with _rejecting(into, "readings", position):
        unit = (schedule.unit if schedule else None) or into.options.unit
        records.append(nightscout.treatment_fingerstick(treatment, time_s, unit))
    return [record for record in records if record is not None]


def _add(into: Collector, at: Moment, document: object, record: Record) -> None:
    at = Moment(at.position, record.time_s, None, at.doubt)
    into.add(at, record)
    # The server writes 0 for every uploader that sends UTC, so 0 says nothing about the person's clock.
    if offset_minutes := Fields(document).get("utcOffset"):
        note_offset(into, at, offset_minutes)


@contextmanager
def _rejecting(into: Collector, kind: RecordKind, position: int) -> Iterator[None]:
    try:
        yield
    except NoZoneError:
        raise timezone_required() from None
    except RecordError as error:
        into.reject(kind, position, str(error))
