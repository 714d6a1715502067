"""An uploaded treatment on its way to being stored: put in Nightscout's form, identified, and read as records."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from app.nightscout import documents as common
from app.nightscout.documents import Document
from app.nightscout.treatment_rows import Treatment, TreatmentRows, record_key
from app.nightscout.treatment_views import view_of_event
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats import nightscout
from glucose.formats.cells import number
from glucose.formats.documents import Fields
from glucose.formats.nightscout import BasalSchedule, RecordError
from glucose.records import Reading, Record

# Without a profile these may give no rate. They are read again when one arrives.
SCHEDULED_TYPES = ("temp basal", "temp basal start", "temp basal end", "resume pump", "pump resume", "basal resume")
MAX_DOSES = 50
_MAX_TYPE_LENGTH = 64


@dataclass
class Draft:
    body: Document
    sender_key: str | None
    event_type: str
    time_ms: int
    is_timed: bool
    id: str = ""
    replaces: Treatment | None = None
    records: list[Record] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    has_lookalike: bool = False

    @classmethod
    def of(cls, document: Document, patient: Patient, now_s: float) -> "Draft":
        if not document:
            raise RecordError("the treatment is not a JSON object with fields")
        fields = Fields(document)
        sent = fields.text("eventTime", "created_at", "timestamp", "date", "mills")
        time_s = nightscout.treatment_time_s(document, patient.zone, default_s=int(now_s))
        time_ms = common.with_milliseconds(time_s, sent) if sent else int(now_s * 1000)
        common.check_time(time_ms, now_s)
        body = {"eventType": "<none>"} | document | common.utc_offset(document, sent)
        body.pop("eventTime", None)
        for name in ("insulin", "carbs"):
            # Trio asks for all that have `carbs`, and drops the whole reply if one of those is no number.
            with suppress(RecordError):
                amount = number(body.get(name), name)
                body.pop(name, None)
                body |= {name: common.plain_number(amount)} if amount else {}
        event_type = "".join(filter(str.isprintable, fields.word("eventType")[:_MAX_TYPE_LENGTH]))
        return cls(body, nightscout.stable_id(document), event_type, time_ms, bool(sent))

    @property
    def may_need_profile(self) -> bool:
        if self.event_type in SCHEDULED_TYPES:
            return not self.records
        is_meter_check = self.problems or any(isinstance(record, Reading) for record in self.records)
        return bool(is_meter_check) and not self.body.get("units")

    @property
    def is_kept(self) -> bool:
        awaits_profile = self.event_type in SCHEDULED_TYPES and self.body.get("percent") is not None
        return bool(self.records) or not self.problems or awaits_profile

    def read(self, patient: Patient, schedule: BasalSchedule | None, now_s: float) -> None:
        """Fill `records` and `problems`. A bad part does not cost the others."""
        time_s = self.time_ms // 1000
        # The first of the fields that name a treatment, so that its events keep their ids through every edit.
        named = self.body | {"syncIdentifier": self.sender_key or self.id}
        unit = (schedule and schedule.unit) or patient.unit
        readers: list[Callable[[], Sequence[Record | None]]] = [
            lambda: nightscout.treatment_insulin(named, time_s, schedule),
            lambda: [nightscout.treatment_carbs(named, time_s)],
            lambda: [nightscout.treatment_fingerstick(named, time_s, unit)],
        ]
        self.records, self.problems = [], []
        for reader in readers:
            try:
                records = [record for record in reader() if record is not None]
                if len(records) > MAX_DOSES:
                    raise RecordError(f"the treatment holds more than {MAX_DOSES} doses or rates")
                if records:
                    # The later steps of a long temporary basal lie ahead by their nature.
                    ahead_s = records[-1].time_s - records[0].time_s
                    for record in records:
                        common.check_plausible(record, now_s + ahead_s)
                self.records += records
            except RecordError as error:
                self.problems.append(str(error))

    def treatment(self) -> Treatment:
        body = self.body | {"_id": self.id, "created_at": common.iso_ms(self.time_ms)}
        is_whole = not (self.problems and self.records)
        records = dict(enumerate(self.records))
        return Treatment(self.id, self.sender_key, self.time_ms, self.event_type, body, records, is_whole)


async def identify(rows: TreatmentRows, drafts: Sequence[Draft]) -> None:
    """Give each draft its `id`, and the treatment that it `replaces`.

    A treatment is known by its `_id`, else by its uploader's own id, and only with neither by its time and type.
    """
    sent_ids = {draft.body["_id"] for draft in drafts if "_id" in draft.body}
    stored = [
        *await rows.with_ids(sent_ids),
        *await rows.with_keys(draft.sender_key for draft in drafts if draft.sender_key),
        *await rows.within(_second(draft.time_ms // 1000) for draft in drafts if not draft.sender_key),
    ]
    by_id = await _events_served_as(rows, sent_ids) | {one.id: one for one in stored}
    ids = {one.sender_key or (one.time_ms, one.event_type): one.id for one in stored}
    for draft in drafts:
        identity = draft.sender_key or (draft.time_ms, draft.event_type)
        if old := by_id.get(draft.body.get("_id", "")):
            draft.id, draft.sender_key = old.id, old.sender_key
        else:
            draft.id = ids.setdefault(identity, draft.body.get("_id") or secrets.token_hex(12))
            old = by_id.get(draft.id)
        draft.replaces = old
        if old is not None and not draft.is_timed:
            draft.time_ms = old.time_ms


async def _events_served_as(rows: TreatmentRows, ids: set[str]) -> dict[str, Treatment]:
    """Events that came by another route can be edited by the `_id` that they were served with."""
    seconds = (_second(time_s) for time_s in map(common.time_in_id, ids) if time_s is not None)
    served = {}
    for event in await rows.events_within(seconds):
        view = view_of_event(event.record)
        if event.treatment_id is None and (served_id := view.document["_id"]) in ids:
            key = record_key(event.record)[1]
            served[served_id] = Treatment(served_id, key, view.time_ms, "", view.document, {0: event.record})
    return served


def _second(time_s: int) -> Period:
    return Period(time_s, time_s + 1)
