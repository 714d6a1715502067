"""A Nightscout file's doses and meals are entered in the ledger too, so that they meet their twins from elsewhere.

Only their times and amounts are kept.
"""

import asyncio
from collections.abc import Sequence
from operator import attrgetter

from app.history.editor import Editor
from app.history.receipts import Collection, Tally
from app.nightscout.treatments.ledger import Ledger
from app.nightscout.treatments.rows import TreatmentRows
from app.nightscout.treatments.stored import Part, StoredTreatment, record_key
from app.nightscout.treatments.upload import refresh_after
from app.nightscout.treatments.views import view_of_event
from glucose.formats.counting import Statement
from glucose.records import Carbs, Insulin, InsulinKind, Record, Records


async def import_treatments(
    editor: Editor, records: Records, statements: Sequence[Statement], import_id: str
) -> tuple[dict[Collection, Tally], list[Insulin | Carbs]]:
    """As `Editor.store`, for the records that the statements add up to. Also returns the twins that it merged."""
    # A rate holds until the next, so a second one changes nothing, and a loop sets hundreds a day.
    rates = [record for record in records.insulin if record.kind is InsulinKind.BASAL]
    stated = await asyncio.to_thread(_ranked, statements, editor.revision)
    ledger = await Ledger.open(editor, stated)
    stored = {record_key(statement.record): statement for statement in ledger.staying.values()}
    keys = {statement: record_key(statement.record) for statement in stated}
    known = stored.keys() | await ledger.rows.described(keys.values())
    new = [statement for statement in stated if keys[statement] not in known]
    await ledger.count(new)

    wanted: list[Record | None] = [ledger.outcomes[statement].record for statement in new]
    for statement in stated:
        if keys[statement] in known:
            # Said before, it counts as it did. Said differently, it is a correction.
            old = stored.get(keys[statement])
            wanted.append(ledger.outcomes[old].record if old and old.record == statement.record else _kept(statement))
    tallies, _ = await ledger.write([*records.readings, *rates, *filter(None, wanted)], import_id)

    outcomes = {statement: ledger.outcomes[statement].record for statement in new}
    held = await ledger.rows.event_times_s(record_key(record) for record in outcomes.values() if record)
    parts = (Part(one, record) for one, record in outcomes.items() if not record or record_key(record) in held)
    await ledger.rows.insert(_as_treatment(part, import_id) for part in parts)
    return tallies, [one.record for one in new if ledger.outcomes[one].first != one]


async def withdraw_treatments(editor: Editor, import_id: str) -> int:
    """Before `Editor.undo_import`, which sees to the records that the import wrote. Returns how many others go."""
    rows = TreatmentRows(editor.connection, editor.patient)
    if not (leaving := await rows.of_import(import_id)):
        return 0
    ledger = await Ledger.open(editor, leaving=leaving)
    await ledger.count()
    _, deleted = await ledger.write(spared=await rows.events_of_import(import_id))
    await refresh_after(editor, leaving)
    return deleted


def _ranked(statements: Sequence[Statement], revision: int) -> list[Statement]:
    """A live twin counts before a file's, and an older file's before a newer one's."""
    # Twins with no ids have one key. The bolus's is kept, since a wizard's record may be its twin too.
    by_key = {
        record_key(one.record): one
        for one in sorted(statements, key=attrgetter("is_bolus"))
        if isinstance(one.record, Carbs) or one.record.kind is not InsulinKind.BASAL
    }
    return [one._replace(record=one.record._replace(sender_id=key[1]), rank=revision) for key, one in by_key.items()]


def _kept(statement: Statement) -> Record | None:
    return None if isinstance(statement.record, Carbs) and statement.record.grams < 0 else statement.record


def _as_treatment(part: Part, import_id: str) -> StoredTreatment:
    assert part.statement
    record = part.statement.record
    view = view_of_event(record)
    keys = (view.document["_id"], record.sender_id, part.statement.treatment)
    return StoredTreatment(*keys, view.time_ms, "", view.document, {0: part}, import_id=import_id)
