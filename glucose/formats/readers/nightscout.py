"""Nightscout's entries, treatments and profiles, as its API or a database dump gives them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import attrgetter
from typing import cast

from glucose.formats import nightscout
from glucose.formats.collector import NOTHING_TO_KEEP, REPEAT, Collector, Moment
from glucose.formats.counting import Statement, count
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import TREATMENT_TIME_KEYS, NoZoneError
from glucose.formats.parsed import RecordKind
from glucose.formats.timeline import note_offset, timezone_required
from glucose.records import Carbs, Record


def recognises(fields: Fields) -> bool:
    return _is_entry(fields) or _is_treatment(fields) or _is_profile(fields)


def read(documents: Sequence[object], into: Collector) -> str:
    """All of an archive's documents come at once, because treatments need the profiles."""
    others = [document for document in documents if not _is_entry(Fields(document))]
    profiles = nightscout.Profiles((one for one in others if _is_profile(Fields(one))), others, into.options.timezone)
    into.profiles, into.switches = profiles.documents()
    treatments = []
    for position, document in enumerate(documents):
        fields = Fields(document)
        if _is_entry(fields):
            read_entry(into, Moment(position, 0), document)
        elif _is_profile(fields):
            into.skip("a profile, which holds therapy settings and no records")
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
    # A later document with the same `_id` and time replaces the whole of an earlier one.
    latest = {}
    for at, document in treatments:
        fields = Fields(document)
        key = fields.text("_id") or at.position, fields.text(*TREATMENT_TIME_KEYS)
        into.skip(REPEAT, int(key in latest))
        latest[key] = at, document
    by_subject = {}
    for at, document in latest.values():
        for subject, group in groupby(_statements_of(into, at, document, profiles), attrgetter("subject")):
            into.skip(REPEAT, int(subject in by_subject))
            by_subject[subject] = at, document, list(group)

    outcomes = count(statement for _, _, statements in by_subject.values() for statement in statements)
    for at, document, statements in by_subject.values():
        for statement in statements:
            first, record = outcomes[statement]
            into.state(statement, is_twin=first != statement)
            if first == statement and record:
                _add(into, at, document, record, ahead_s=record.time_s - statements[0].record.time_s)
        if any(isinstance(one.record, Carbs) and one.record.grams < 0 for one in statements):
            into.skip("carbs taken back, which came off the meals of the four hours before")


def _statements_of(
    into: Collector, at: Moment, document: object, profiles: nightscout.Profiles | None
) -> list[Statement]:
    """Accounts for all else that the treatment holds."""
    time_s = None
    with _rejecting(into, "carbs" if Fields(document).get("carbs") else "insulin", at.position):
        time_s = nightscout.treatment_time_s(document, into.options.timezone)
    if time_s is None:
        return []
    schedule = profiles.schedule_at(time_s) if profiles and nightscout.needs_profile(document) else None
    sender_id = nightscout.stable_id(document)
    treatment = nightscout.read_treatment(document, time_s, sender_id, into.now_s, schedule, into.options.unit)
    for kind, problem in treatment.problems.items():
        into.reject(cast(RecordKind, kind), at.position, problem)
    if treatment.fingerstick:
        _add(into, at, document, treatment.fingerstick)
    elif not treatment.statements and not treatment.problems:
        into.skip(NOTHING_TO_KEEP)
    return treatment.statements


def _is_entry(fields: Fields) -> bool:
    return "sgv" in fields or "mbg" in fields or fields.word("type") in ("sgv", "mbg", "cal")


def _is_treatment(fields: Fields) -> bool:
    return "eventType" in fields or ("created_at" in fields and ("insulin" in fields or "carbs" in fields))


def _is_profile(fields: Fields) -> bool:
    return ("store" in fields or "basal" in fields) and ("defaultProfile" in fields or "startDate" in fields)


def _add(into: Collector, at: Moment, document: object, record: Record, ahead_s: int = 0) -> None:
    at = Moment(at.position, record.time_s, None, at.doubt)
    into.add(at, record, ahead_s)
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
