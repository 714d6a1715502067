"""API v3's writes, put in the form of API v1's and stored by the same code."""

from contextlib import suppress

from app.history.editor import Editor
from app.history.writer import HistoryWriter
from app.nightscout.documents import REJECTED, Document, Held, made_id, packed
from app.nightscout.entries import ENTRIES
from app.nightscout.filters import Test
from app.nightscout.profiles import PROFILE_SHELF
from app.nightscout.reports import DEVICE_STATUSES
from app.nightscout.search import Shelf, find
from app.nightscout.treatments.shelf import TREATMENTS
from app.patients.patient import Patient
from app.plumbing.problems import Problem
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError, entry_time_s
from glucose.formats.nightscout.values import is_deleted

_SHELVES: dict[str, Shelf] = {shelf.kind: shelf for shelf in (ENTRIES, TREATMENTS, PROFILE_SHELF, DEVICE_STATUSES)}
# The phone drops one of these after a 400. Any other document would block its queue for ever.
_MAY_BE_REFUSED = (ENTRIES, TREATMENTS)
_FIXED_FIELDS = ("_id", "identifier", "date", "utcOffset", "created_at", "eventTime", "startDate", "mills")
_AMOUNTS = ("sgv", "mbg", "insulin", "carbs", "rate", "absolute", "percent", "relative")
_DURATIONS = {"duration", "durationInMilliseconds"}
_MAX_VIEWS = 200


async def create(writer: HistoryWriter, patient: Patient, name: str, sent: Document) -> tuple[Document, bool]:
    """The document as it is held, with its `identifier`, and whether it is new."""
    shelf, document = _SHELVES.get(name), _identified(sent, patient)
    if shelf is None:
        return document | {REJECTED: f"{name} is not kept"}, True
    if shelf in _MAY_BE_REFUSED and not Fields(sent).get("date", "created_at", "dateString"):
        raise _refusal("the document has no date")
    if is_deleted(Fields(sent)):
        return await _create_deleted(writer, patient, shelf, document), True
    if shelf is ENTRIES:
        [held], added = await ENTRIES.store_few(writer, patient, [document])
        if REJECTED in held:
            raise _refusal(held[REJECTED])
        return document | held, bool(added)
    async with writer.editing(patient) as editor:
        is_new = not list(
            await shelf.locate(editor.connection, patient, [document.get("_id") or document["identifier"]])
        )
        return document | await _store(editor, shelf, document), is_new


async def change(writer: HistoryWriter, patient: Patient, name: str, identifier: str, sent: Document) -> Document:
    async with writer.editing(patient) as editor:
        if not (found := await _find(editor, name, identifier)):
            raise Problem(404, "unknown_record", "there is no document with this identifier")
        shelf, old = _SHELVES[name], found[-1].document
        if is_deleted(Fields(sent)):
            await shelf.remove(editor, found)
            return {}
        stale = _DURATIONS if _DURATIONS & sent.keys() else set()
        # A trend that was worked out from the neighbours would pass for the uploader's.
        stale |= {"delta", "direction"} if shelf is ENTRIES else set()
        changes = {field: value for field, value in sent.items() if field not in _FIXED_FIELDS}
        return await _store(editor, shelf, {field: old[field] for field in old if field not in stale} | changes)


async def delete(writer: HistoryWriter, patient: Patient, name: str, identifier: str) -> None:
    """Nothing is kept of a deleted document, so an unknown one counts as deleted before."""
    async with writer.editing(patient) as editor:
        if found := await _find(editor, name, identifier):
            await _SHELVES[name].remove(editor, found)


def _identified(sent: Document, patient: Patient) -> Document:
    if identifier := Fields(sent).text("identifier"):
        return sent | {"identifier": identifier}
    fields, time_s = Fields(sent), 0
    with suppress(RecordError):
        time_s = entry_time_s(sent, patient.zone)
    # A bolus and a meal can have one date and one `eventType`, and an edit can change a meal's `eventType`.
    kind = [name for name in ("insulin", "carbs") if fields.get(name)] or fields.text("eventType")
    marks = [
        fields.text("date", "created_at", "startDate"),
        fields.text("type"),
        fields.word("isBasalInsulin") == "true",
        bool(fields.get("carbs") and fields.get("duration")),
    ]
    identifier = made_id(time_s, packed({"kind": kind, "marks": marks, "profile": "profileJson" in fields}))
    return {"_id": identifier, **sent, "identifier": identifier}


async def _create_deleted(writer: HistoryWriter, patient: Patient, shelf: Shelf, document: Document) -> Document:
    """If the reply to its first upload was lost, the phone believes that it never sent it."""
    async with writer.editing(patient) as editor:
        found = await _find(editor, shelf.kind, document["identifier"])
        if same := [one for one in found if all(one.document.get(name) == document.get(name) for name in _AMOUNTS)]:
            await shelf.remove(editor, same)
    # Not the id of a valid document of the same moment, which a later deletion would then hit.
    return {"identifier": made_id(0, packed(document))}


async def _find(editor: Editor, name: str, identifier: str) -> list[Held]:
    if name not in _SHELVES:
        return []
    condition = Test("_id", "$eq", [identifier])
    return await find(editor.connection, editor.patient, _SHELVES[name], condition, _MAX_VIEWS, by_index_only=True)


async def _store(editor: Editor, shelf: Shelf, document: Document) -> Document:
    [held] = await shelf.store(editor, [document])
    if shelf in _MAY_BE_REFUSED and REJECTED in held and not editor.changes and "percent" not in document:
        # Nothing of it was usable. The transaction is rolled back.
        raise _refusal(held[REJECTED])
    return held


def _refusal(reason: str) -> Problem:
    return Problem(400, "invalid_document", reason, message=reason)
