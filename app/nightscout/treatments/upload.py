"""Storing uploaded treatments: each is identified, read, and entered in the ledger."""

import time
from collections.abc import Sequence

from app.database.statements import chunks
from app.history.editor import Editor
from app.nightscout.documents import Document, RecordKey, set_aside
from app.nightscout.settings import basal_schedules, refresh_settings
from app.nightscout.tables import AWAITS_PROFILE
from app.nightscout.treatments.drafts import Draft, identify, statements_of
from app.nightscout.treatments.ledger import Ledger
from app.nightscout.treatments.lookalikes import match_lookalikes
from app.nightscout.treatments.rows import TreatmentRows
from app.nightscout.treatments.stored import StoredTreatment
from glucose.formats.counting import Statement, merged_twins
from glucose.formats.nightscout import RecordError, needs_profile

# Converting a chunk holds the event loop.
_CHUNK_DOCUMENTS = 200
_MAX_READ_AGAIN = 1000
_SWITCH_FIELDS = {"profile", "profileJson"}


class Upload:
    def __init__(self, editor: Editor, documents: Sequence[Document], import_id: str | None = None) -> None:
        self._import_id = import_id
        self._editor, self._documents, self._now_s = editor, documents, time.time()
        self._rows = TreatmentRows(editor.connection, editor.patient)
        self._switches = [one for one in documents if one.keys() & _SWITCH_FIELDS]
        self._taken: set[RecordKey] = set()

    async def store(self) -> list[Document]:
        """Returns each as it is now held, or with the reason why it is not."""
        return [reply for chunk in chunks(self._documents, _CHUNK_DOCUMENTS) for reply in await self._store(chunk)]

    async def _store(self, documents: Sequence[Document]) -> list[Document]:
        outcomes = [self._draft_or_reply(document) for document in documents]
        drafts = [outcome for outcome in outcomes if isinstance(outcome, Draft)]
        namesakes = await identify(self._rows, drafts)
        await self._read(drafts)
        kept = list({draft.id: draft for draft in drafts if draft.is_kept}.values())
        if self._import_id:
            kept = [draft for draft in kept if not draft.replaces]
        await self._enter(kept, namesakes)
        if await refresh_after(self._editor, [*kept, *(draft.replaces for draft in kept if draft.replaces)]):
            await read_waiting_again(self._editor)
        return [
            one.reply(sent) if isinstance(one, Draft) else one for sent, one in zip(documents, outcomes, strict=True)
        ]

    def _draft_or_reply(self, document: Document) -> Draft | Document:
        try:
            return Draft.of(document, self._editor.patient, self._now_s)
        except RecordError as error:
            return set_aside(document, str(error))

    async def _read(self, drafts: Sequence[Draft]) -> None:
        patient = self._editor.patient
        times_s = {draft.time_ms // 1000 for draft in drafts if needs_profile(draft.body)}
        schedules = await basal_schedules(self._editor.connection, patient, times_s, self._switches)
        for draft in drafts:
            draft.read_with(schedules.get(draft.time_ms // 1000), patient, self._now_s)

    async def _enter(self, drafts: Sequence[Draft], namesakes: Sequence[StoredTreatment]) -> None:
        leaving = [*(draft.replaces for draft in drafts if draft.replaces), *_corrected(drafts, namesakes)]
        ledger = await Ledger.open(self._editor, statements_of(drafts), leaving)
        await ledger.count(statements_of(drafts))
        _report_twins(drafts, ledger)
        await match_lookalikes(drafts, ledger, self._taken)
        treatments = [draft.stored(ledger.outcomes, self._import_id) for draft in drafts]
        await ledger.write(record for one in treatments for record in one.records.values())
        await self._rows.insert(treatments)


async def refresh_after(editor: Editor, changed: Sequence[Draft | StoredTreatment]) -> bool:
    """Bring the therapy settings up to date, and say whether any of these treatments bore on them."""
    times_s = [one.time_ms // 1000 for one in changed if one.role not in (None, AWAITS_PROFILE)]
    if times_s:
        await refresh_settings(editor.connection, editor.patient, min(times_s))
    return bool(times_s)


async def read_waiting_again(editor: Editor) -> None:
    """Uploaders may send temporary basals before their first profile. Rates already known are left as they are."""
    waiting = await TreatmentRows(editor.connection, editor.patient).awaiting_profile()
    newest = sorted(waiting, key=lambda one: one.time_ms)[-_MAX_READ_AGAIN:]
    await Upload(editor, [one.body for one in newest]).store()


def _corrected(drafts: Sequence[Draft], namesakes: Sequence[StoredTreatment]) -> list[StoredTreatment]:
    """Of two documents with one uploader's id, the later is right wherever both state insulin, or both carbs.

    Returns what stored treatments lose by that, and takes from the drafts what they lose. A file's copy loses all.
    """
    latest = {statement.subject: draft.read.statements for draft in drafts for statement in draft.read.statements}

    def stands(statement: Statement | None) -> bool:
        return statement is None or statement in latest.get(statement.subject, [statement])

    for draft in drafts:
        draft.read.statements = list(filter(stands, draft.read.statements))
    ids = {one for draft in drafts for one in (draft.id, draft.sender_key)}
    return [
        one
        if one.import_id and one.shared_key in ids
        else one._replace(parts={number: part for number, part in one.parts.items() if not stands(part.statement)})
        for one in namesakes
    ]


def _report_twins(drafts: Sequence[Draft], ledger: Ledger) -> None:
    stored = {ledger.outcomes[statement].first for statement in ledger.staying.values()}
    for draft in drafts:
        firsts = {statement: ledger.outcomes[statement].first for statement in draft.read.statements}
        if merged := [one.record for one, first in firsts.items() if first != one or first in stored]:
            draft.warnings.append(merged_twins(merged))
