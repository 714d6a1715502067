"""An uploaded treatment on its way to being stored: put in Nightscout's form, and identified."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from app.nightscout import documents as common
from app.nightscout.documents import REJECTED, WARNINGS, Document
from app.nightscout.tables import AWAITS_PROFILE
from app.nightscout.treatments.rows import TreatmentRows
from app.nightscout.treatments.stored import Part, StoredTreatment, record_key
from app.nightscout.treatments.views import view_of_event
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats import nightscout
from glucose.formats.cells import number
from glucose.formats.counting import Outcome, Statement
from glucose.formats.documents import Fields
from glucose.formats.nightscout import BasalSchedule, RecordError, Treatment
from glucose.formats.nightscout.doses import RESUMPTIONS, TEMPORARY_BASALS
from glucose.formats.nightscout.switches import read_switch
from glucose.formats.nightscout.values import TREATMENT_TIME_KEYS, event_in, is_deleted
from glucose.notice import Notice

_MAX_TYPE_LENGTH = 64
_AMOUNTS = ("insulin", "carbs")


@dataclass
class Draft:
    body: Document
    sender_key: str | None
    event_type: str
    time_ms: int
    is_timed: bool
    id: str = ""
    replaces: StoredTreatment | None = None
    read: Treatment = field(default_factory=Treatment)
    role: int | None = None
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def of(cls, document: Document, patient: Patient, now_s: float) -> "Draft":
        if not document:
            raise RecordError("the treatment is not a JSON object with fields")
        fields = Fields(document)
        sent = fields.text(*TREATMENT_TIME_KEYS)
        time_s = nightscout.treatment_time_s(document, patient.zone, default_s=int(now_s))
        time_ms = common.with_milliseconds(time_s, sent) if sent else int(now_s * 1000)
        common.check_time(time_ms, now_s)
        body = {"eventType": "<none>"} | document | common.utc_offset(document, sent)
        body.pop("eventTime", None)
        for name in _AMOUNTS:
            # Trio asks for all that have `carbs`, and drops the whole reply if one of those is no number.
            with suppress(RecordError):
                amount = number(body.get(name), name)
                body.pop(name, None)
                body |= {name: common.plain_number(amount)} if amount else {}
        event_type = "".join(filter(str.isprintable, event_in(fields)[:_MAX_TYPE_LENGTH]))
        return cls(body, nightscout.stable_id(document), event_type, time_ms, bool(sent))

    @property
    def name(self) -> str:
        """Its records keep this id through every edit."""
        return self.sender_key or self.id

    @property
    def is_kept(self) -> bool:
        awaits_profile = self.event_type in TEMPORARY_BASALS and self.body.get("percent") is not None
        return bool(self.read.statements or self.read.fingerstick) or not self.read.problems or awaits_profile

    def read_with(self, schedule: BasalSchedule | None, patient: Patient, now_s: float) -> None:
        self.read = nightscout.read_treatment(self.body, self.time_ms // 1000, self.name, now_s, schedule, patient.unit)
        if switch := read_switch(self._as_held(), patient.zone):
            self.role = switch.kind.value
        elif not (schedule or self.read.statements) and self.event_type in (*TEMPORARY_BASALS, *RESUMPTIONS):
            self.role = None if is_deleted(Fields(self.body)) else AWAITS_PROFILE

    def stored(self, outcomes: dict[Statement, Outcome], import_id: str | None) -> StoredTreatment:
        parts = [Part(statement, outcomes[statement].record) for statement in self.read.statements]
        parts += [Part(record=self.read.fingerstick)] if self.read.fingerstick else []
        keys = (self.id, self.sender_key, self.name if import_id else nightscout.shared_id(self.body))
        numbered, is_whole = dict(enumerate(parts or [Part()])), not (self.read.problems and parts)
        return StoredTreatment(
            *keys, self.time_ms, self.event_type, self._as_held(), numbered, is_whole, import_id, self.role
        )

    def reply(self, sent: Document) -> Document:
        problems = "; ".join(self.read.problems.values())
        if not self.is_kept:
            return common.set_aside(sent, problems)
        notes = {REJECTED: problems, WARNINGS: [warning._asdict() for warning in self.warnings]}
        return self._as_held() | {name: note for name, note in notes.items() if note}

    def _as_held(self) -> Document:
        return self.body | {"_id": self.id, "created_at": common.iso_ms(self.time_ms)}


def statements_of(drafts: Sequence[Draft]) -> list[Statement]:
    return [statement for draft in drafts for statement in draft.read.statements]


async def identify(rows: TreatmentRows, drafts: Sequence[Draft]) -> list[StoredTreatment]:
    """Give each draft its `id`, and the treatment that it `replaces`. Returns all that have one of the drafts' ids.

    A treatment is known by its `_id`, else by its uploader's own id, and only with neither by its time and type.
    """
    sent_ids = {draft.body["_id"] for draft in drafts if "_id" in draft.body}
    namesakes = await rows.named(sent_ids | {draft.sender_key for draft in drafts if draft.sender_key})
    at_same_time = await rows.within(_second(draft.time_ms // 1000) for draft in drafts if not draft.sender_key)
    by_id = {one.id: one for one in (*namesakes, *at_same_time)}
    by_id = await _events_served_as(rows, sent_ids - by_id.keys()) | by_id
    known: dict[object, list[StoredTreatment | Draft]] = defaultdict(list)
    for one in by_id.values():
        if not one.import_id:
            known[one.sender_key or (one.time_ms, one.event_type)].append(one)
    for draft in drafts:
        candidates = known[draft.sender_key or (draft.time_ms, draft.event_type)]
        same = next((one.id for one in candidates if not _are_halves(one, draft)), None)
        draft.id = draft.body.get("_id") or same or secrets.token_hex(12)
        if old := by_id.get(draft.id):
            draft.replaces, draft.sender_key = old, old.sender_key
            draft.time_ms = draft.time_ms if draft.is_timed else old.time_ms
        elif not same:
            candidates.append(draft)
    return namesakes


def _are_halves(one: StoredTreatment | Draft, other: Draft) -> bool:
    """Moving a meal away from its bolus on a site's chart leaves two documents with the uploader's one id.

    With no id, a bolus and its meal may be sent apart under one time and type.
    """
    amounts, others = (each.body.keys() & _AMOUNTS for each in (one, other))
    is_apart = one.time_ms != other.time_ms or other.sender_key is None
    return bool(amounts and others) and amounts.isdisjoint(others) and is_apart


async def _events_served_as(rows: TreatmentRows, ids: set[str]) -> dict[str, StoredTreatment]:
    """Events that came by another route can be edited by the `_id` that they were served with."""
    seconds = (_second(time_s) for time_s in map(common.time_in_id, ids) if time_s is not None)
    served = {}
    for event in await rows.events_within(seconds):
        view = view_of_event(event.record)
        if event.treatment_id is None and (served_id := view.document["_id"]) in ids:
            key, parts = record_key(event.record)[1], {0: Part(record=event.record)}
            served[served_id] = StoredTreatment(served_id, key, None, view.time_ms, "", view.document, parts)
    return served


def _second(time_s: int) -> Period:
    return Period(time_s, time_s + 1)
