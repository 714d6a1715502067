"""Keeps a dose that came another way, with the same minute, kind and amount, from counting twice.

A file's copy gives way to the live one. A treatment with no id takes the stored event for its own. Two live ones with
different ids are two doses, unless they are twins.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from app.history.events import Event
from app.nightscout.documents import RecordKey
from app.nightscout.treatments.drafts import Draft, statements_of
from app.nightscout.treatments.ledger import Ledger
from app.nightscout.treatments.rows import Place
from app.nightscout.treatments.stored import record_key
from app.plumbing.times import Period
from glucose.formats.counting import Statement
from glucose.notice import Notice
from glucose.records import Carbs, Insulin

_POSSIBLE_DUPLICATE = Notice(
    "possible_duplicate",
    "the same amount is stored for this minute under another id: if two apps sent it, it now counts twice",
)


class _Candidate(NamedTuple):
    key: RecordKey
    statement: Statement
    row: Place | None
    is_files_copy: bool


async def match_lookalikes(drafts: Sequence[Draft], ledger: Ledger, taken: set[RecordKey]) -> None:
    """Each stored event stands for one of an upload's at most, and is then added to `taken`."""
    taken.update(record_key(statement.record) for statement in statements_of(drafts))
    new = await _new_records(drafts, ledger)
    alike, matched = await _candidates(list(new.values()), ledger), list[_Candidate]()
    for draft in drafts:
        for place, statement in enumerate(draft.read.statements):
            if (record := new.get(statement)) is None:
                continue
            free = [one for one in alike[Event.of(record).likeness] if one.key not in taken]
            if match := next((one for one in free if one.is_files_copy or draft.sender_key is None), None):
                taken.add(match.key)
                matched.append(match)
                draft.read.statements[place] = statement if match.is_files_copy else match.statement
            elif free and _POSSIBLE_DUPLICATE not in draft.warnings:
                draft.warnings.append(_POSSIBLE_DUPLICATE)
    if matched:
        copies = [one for one in matched if one.is_files_copy]
        ledger.leaving.update(one.row for one in copies if one.row)
        await ledger.delete(one.key for one in copies)
        await ledger.count(statements_of(drafts))


async def _new_records(drafts: Sequence[Draft], ledger: Ledger) -> dict[Statement, Insulin | Carbs]:
    """Those that are neither stored nor a twin of one that is."""
    outcomes = ledger.outcomes
    with_twin = {outcomes[one].first for one in ledger.staying.values()}
    alone = (one for one in statements_of(drafts) if outcomes[one].first == one and one not in with_twin)
    records = {one: record for one in alone if (record := outcomes[one].record)}
    known = await ledger.rows.event_times_s(map(record_key, records.values()))
    return {one: record for one, record in records.items() if record_key(record) not in known}


async def _candidates(records: Sequence[Insulin | Carbs], ledger: Ledger) -> dict[object, list[_Candidate]]:
    """By their likeness."""
    rows = {record_key(part.record): row for row, part in ledger.stored.items() if part.record}
    minutes_s = (record.time_s // 60 * 60 for record in records)
    alike: dict[object, list[_Candidate]] = defaultdict(list)
    for found in await ledger.rows.events_within(Period(start_s, start_s + 60) for start_s in minutes_s):
        key = record_key(found.record)
        row = rows.get(key)
        statement = row and ledger.stored[row].statement
        # An event that this upload is about to replace is no lookalike.
        if row in ledger.leaving or (statement and record_key(ledger.outcomes[statement].first.record) != key):
            continue
        statement = statement or Statement(found.record._replace(sender_id=key[1]), key[1])
        is_files_copy = found.is_imported and row not in ledger.live
        alike[Event.of(found.record).likeness].append(_Candidate(key, statement, row, is_files_copy))
    return alike
