"""Treatments are the patient's doses, meals and meter checks, and the uploaders' notes."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import chunks
from app.database.tables import events
from app.history.editor import Editor
from app.history.events import Event
from app.history.receipts import Collection
from app.nightscout import tables
from app.nightscout.documents import REJECTED, WARNINGS, Document, Held, RecordKey, set_aside
from app.nightscout.reports import PROFILES
from app.nightscout.search import RECENT_S, nth_newest_s
from app.nightscout.treatment_drafts import SCHEDULED_TYPES, Draft, identify
from app.nightscout.treatment_rows import FoundEvent, TreatmentRows, record_key
from app.nightscout.treatment_views import view_of_event, views_of
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats.nightscout import Profiles, RecordError
from glucose.records import Carbs, Insulin, Reading, Records

# Converting a chunk holds the event loop.
_CHUNK_DOCUMENTS = 200
_PROFILE_SWITCH = "profile switch"
_POSSIBLE_DUPLICATE = {
    "code": "possible_duplicate",
    "detail": "the same amount is stored for this minute under another id: if two apps sent it, it now counts twice",
}


class Treatments:
    kind = "treatments"
    default_count = 100

    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        upload = _Upload(editor, documents)
        return [reply for chunk in chunks(documents, _CHUNK_DOCUMENTS) for reply in await upload.store(chunk)]

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None:
        rows = TreatmentRows(editor.connection, editor.patient)
        await rows.delete((held.document["_id"], part) for held in found for part in held.parts)
        await _release(editor, rows, {key for held in found for key in held.records})

    async def load(self, connection: AsyncConnection, patient: Patient, period: Period) -> list[Held]:
        rows = TreatmentRows(connection, patient)
        found, treatments = await rows.events_within([period]), await rows.within([period])
        # A correction may have moved an event here from a treatment of another time.
        elsewhere = {event.treatment_id for event in found if event.treatment_id} - {one.id for one in treatments}
        views = [view for one in (*treatments, *await rows.with_ids(elsewhere)) for view in views_of(one)]
        views += [view_of_event(event.record) for event in found if event.treatment_id is None]
        return [view for view in views if period.start_s <= view.time_ms // 1000 < period.end_s]

    async def page_start_s(self, connection: AsyncConnection, patient: Patient, period: Period, size: int) -> int:
        return max(
            await nth_newest_s(connection, patient, events.c.time_s, period, size),
            await nth_newest_s(connection, patient, tables.treatments.c.time_ms, period, size, per_second=1000),
        )

    async def locate(self, connection: AsyncConnection, patient: Patient, ids: Sequence[str]) -> Iterable[int]:
        rows = TreatmentRows(connection, patient)
        treatments = [*await rows.with_ids(ids), *await rows.with_keys(ids), *await rows.sharing(ids)]
        keys = [(collection, one) for collection in (Collection.INSULIN, Collection.CARBS) for one in ids]
        times_s = {view.time_ms // 1000 for one in treatments for view in views_of(one)}
        return times_s.union((await rows.event_times_s(keys)).values())

    async def apply_new_profile(self, editor: Editor) -> None:
        """Uploaders may send temporary basals before their first profile. Rates already known are left as they are."""
        rows = TreatmentRows(editor.connection, editor.patient)
        recent = await rows.of_types(SCHEDULED_TYPES, Period(int(time.time()) - RECENT_S))
        await self.store(editor, [one.body for one in recent if not one.records])


class _Upload:
    def __init__(self, editor: Editor, documents: Sequence[Document]) -> None:
        self._editor, self._documents, self._now_s = editor, documents, time.time()
        self._rows = TreatmentRows(editor.connection, editor.patient)
        self._profiles: Profiles | None = None
        # Within one upload, each stored event stands for one of the upload's at most.
        self._taken: set[RecordKey] = set()

    async def store(self, documents: Sequence[Document]) -> list[Document]:
        outcomes = [self._draft_or_reply(document) for document in documents]
        drafts = [outcome for outcome in outcomes if isinstance(outcome, Draft)]
        await identify(self._rows, drafts)
        for draft in drafts:
            draft.read(self._editor.patient, None, self._now_s)
            if draft.may_need_profile:
                schedule = (await self._known_profiles()).schedule_at(draft.time_ms // 1000)
                draft.read(self._editor.patient, schedule, self._now_s)
        await self._write(list({draft.id: draft for draft in drafts if draft.is_kept}.values()))
        return list(map(_reply, documents, outcomes))

    def _draft_or_reply(self, document: Document) -> Draft | Document:
        try:
            return Draft.of(document, self._editor.patient, self._now_s)
        except RecordError as error:
            return set_aside(document, str(error))

    async def _known_profiles(self) -> Profiles:
        if self._profiles is None:
            patient = self._editor.patient
            profiles = await PROFILES.load(self._editor.connection, patient, Period())
            switches = await self._rows.of_types([_PROFILE_SWITCH], Period())
            treatments = [*(one.body for one in switches), *self._documents]
            self._profiles = Profiles((held.document for held in profiles), treatments, patient.zone)
        return self._profiles

    async def _write(self, drafts: Sequence[Draft]) -> None:
        replaced = [draft.replaces for draft in drafts if draft.replaces]
        await self._rows.delete((old.id, part) for old in replaced for part in old.parts)
        superseded = await self._match_lookalikes(drafts)
        records = [record for draft in drafts for record in draft.records]
        superseded |= {record_key(record) for old in replaced for record in old.records.values()}
        await _release(self._editor, self._rows, superseded - set(map(record_key, records)))
        await self._editor.store(
            Records(
                [record for record in records if isinstance(record, Reading)],
                [record for record in records if isinstance(record, Insulin)],
                [record for record in records if isinstance(record, Carbs)],
            )
        )
        await self._rows.insert(draft.treatment() for draft in drafts)

    async def _match_lookalikes(self, drafts: Sequence[Draft]) -> set[RecordKey]:
        """Keep a dose that came another way, with the same minute, kind and amount, from counting twice.

        A file's copy gives way to the live one, and is returned. A treatment with no id takes the stored event for its
        own. Two live ones with different ids are two doses.
        """
        sent = [
            (draft, place, record)
            for draft in drafts
            for place, record in enumerate(draft.records)
            if not isinstance(record, Reading)
        ]
        self._taken.update(record_key(record) for _, _, record in sent)
        known = await self._rows.event_times_s(record_key(record) for _, _, record in sent)
        new = [(draft, place, record) for draft, place, record in sent if record_key(record) not in known]
        minutes_s = (record.time_s // 60 * 60 for _, _, record in new)
        alike: dict[object, list[FoundEvent]] = defaultdict(list)
        for found in await self._rows.events_within(Period(start_s, start_s + 60) for start_s in minutes_s):
            alike[Event.of(found.record).likeness].append(found)

        copies = set()
        for draft, place, record in new:
            for found in alike[Event.of(record).likeness]:
                key, is_copy = record_key(found.record), found.is_imported and found.treatment_id is None
                if key in self._taken:
                    continue
                if not is_copy and draft.sender_key is not None:
                    draft.has_lookalike = True
                    continue
                draft.has_lookalike = False
                self._taken.add(key)
                if is_copy:
                    copies.add(key)
                else:
                    draft.records[place] = found.record._replace(sender_id=key[1])
                break
        return copies


def _reply(document: Document, outcome: Draft | Document) -> Document:
    if not isinstance(outcome, Draft):
        return outcome
    if not outcome.is_kept:
        return set_aside(document, "; ".join(outcome.problems))
    reply = outcome.treatment().body | ({REJECTED: "; ".join(outcome.problems)} if outcome.problems else {})
    return reply | {WARNINGS: [_POSSIBLE_DUPLICATE]} if outcome.has_lookalike else reply


async def _release(editor: Editor, rows: TreatmentRows, keys: set[RecordKey]) -> None:
    """Delete the records that no treatment describes any longer."""
    unused = keys - await rows.described(keys)
    for collection in Collection:
        await editor.delete(collection, [record_id for kind, record_id in unused if kind is collection])
