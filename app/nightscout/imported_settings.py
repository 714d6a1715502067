"""A Nightscout file's profiles and switches give therapy settings too. Undoing its import takes them away."""

from collections.abc import Sequence

from app.history.editor import Editor
from app.nightscout.documents import MAX_DOCUMENT_BYTES, OWN_NAME, Document, cleaned
from app.nightscout.profiles import PROFILE_SHELF
from app.nightscout.treatments.upload import Upload
from app.plumbing.times import Period
from glucose.clock import iso_utc
from glucose.formats.documents import Fields
from glucose.formats.parsed import Dated

_IMPORT_ID = "importId"
# As of any file, no notes or device names are kept.
_PROFILE_FIELDS = ("_id", "app", "defaultProfile", "units", "store", "basal", "sens", "carbratio", "timezone")
_SWITCH_FIELDS = (
    *("_id", "identifier", "syncIdentifier"),
    *("eventType", "utcOffset", "profile", "profileJson", "percentage", "timeshift", "insulinNeedsScaleFactor"),
    *("duration", "durationInMilliseconds", "durationType", "originalDuration", "originalEnd"),
    *("originalProfileName", "originalPercentage", "originalTimeshift"),
)


async def import_settings(editor: Editor, profiles: Dated, switches: Dated, import_id: str) -> None:
    """What has been uploaded, or imported before, stays as it is."""
    patient = editor.patient
    if profiles:
        stored = await PROFILE_SHELF.load(editor.connection, patient, Period())
        known = {key for held in stored for key in (held.time_ms // 1000, held.document["_id"])}
        new = [
            _only(fields, _PROFILE_FIELDS, "profile") | {"startDate": iso_utc(start_s), _IMPORT_ID: import_id}
            for start_s, fields in profiles[-PROFILE_SHELF.kept_count :]
            if known.isdisjoint((start_s, fields.text("_id")))
        ]
        await PROFILE_SHELF.store(editor, new)
    documents = [
        _only(fields, _SWITCH_FIELDS, "treatments") | {"created_at": iso_utc(start_s), "enteredBy": OWN_NAME}
        for start_s, fields in switches
    ]
    await Upload(editor, documents, import_id).store()


async def withdraw_profiles(editor: Editor, import_id: str) -> None:
    """The switches go with the import's other treatments."""
    stored = await PROFILE_SHELF.load(editor.connection, editor.patient, Period())
    if own := [held for held in stored if held.document.get(_IMPORT_ID) == import_id]:
        await PROFILE_SHELF.remove(editor, own)


def _only(fields: Fields, names: Sequence[str], collection: str) -> Document:
    present = {name: value for name in names if (value := fields.get(name)) is not None}
    return cleaned(present, MAX_DOCUMENT_BYTES[collection])
