"""Keeps a history equal to what its treatments add up to, as they come and go.

Each change is counted twice among its neighbours, without and with it, and only what differs is written. So a record
that was corrected through /v1 stays as it is until a treatment changes it.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from app.database.statements import CHUNK_ROWS
from app.history.editor import Editor
from app.history.receipts import Collection, Tally
from app.nightscout.documents import RecordKey
from app.nightscout.treatments.rows import Place, TreatmentRows
from app.nightscout.treatments.stored import Part, StoredTreatment, record_key
from glucose.formats.counting import Outcome, Statement, count
from glucose.records import Carbs, Insulin, Reading, Record, Records


@dataclass
class Ledger:
    """One change. Call `open`, then `count`, then `write`."""

    editor: Editor
    rows: TreatmentRows
    stored: dict[Place, Part] = field(default_factory=dict)
    """The rows that leave, and the neighbours."""
    leaving: set[Place] = field(default_factory=set)
    live: set[Place] = field(default_factory=set)
    """Those of the rows that did not come in a file."""
    outcomes: dict[Statement, Outcome] = field(default_factory=dict)
    _before: dict[Statement, Outcome] = field(default_factory=dict)

    @classmethod
    async def open(
        cls, editor: Editor, arriving: Iterable[Statement] = (), leaving: Sequence[StoredTreatment] = ()
    ) -> "Ledger":
        ledger = cls(editor, TreatmentRows(editor.connection, editor.patient))
        ledger.leaving = {(one.id, number) for one in leaving for number in one.parts}
        statements = [*arriving, *(statement for one in leaving for statement in one.statements)]
        for one in (*leaving, *await ledger.rows.near(statement.record for statement in statements)):
            places = {(one.id, number): part for number, part in one.parts.items()}
            ledger.stored |= places
            ledger.live.update(() if one.import_id else places)
        return ledger

    @property
    def staying(self) -> dict[Place, Statement]:
        parts = self.stored.items()
        return {place: part.statement for place, part in parts if part.statement and place not in self.leaving}

    async def count(self, arriving: Sequence[Statement] = ()) -> None:
        def both() -> None:
            self._before = count(part.statement for part in self.stored.values() if part.statement)
            self.outcomes = count([*self.staying.values(), *arriving])

        if len(self.stored) + len(arriving) > CHUNK_ROWS:
            return await asyncio.to_thread(both)
        both()

    async def write(
        self, records: Iterable[Record] = (), import_id: str | None = None, spared: Iterable[RecordKey] = ()
    ) -> tuple[dict[Collection, Tally], int]:
        """Store the records of what arrives, and bring the neighbours in line.

        The caller then inserts the rows that arrive. Returns the tallies, and how many records were deleted.
        """
        staying = self.staying
        changed = {
            place: self.outcomes[statement].record
            for place, statement in staying.items()
            if self.outcomes[statement].record != self._before[statement].record
        }
        wanted = {record_key(record): record for record in (*records, *changed.values()) if record}
        await self.rows.delete(self.leaving)
        await self.rows.relink({place: Part(staying[place]) for place in changed})
        old = (self.stored[place].record for place in (*self.leaving, *changed))
        unused = {record_key(record) for record in old if record} - wanted.keys() - set(spared)
        deleted = await self.delete(unused - await self.rows.described(unused))
        tallies = await self.editor.store(_sorted_out(list(wanted.values())), import_id)
        if import_id:
            # An import leaves out what another file or feed has within the minute, and no row can point at that.
            known = await self.rows.event_times_s(record_key(record) for record in changed.values() if record)
            changed = {place: record for place, record in changed.items() if record and record_key(record) in known}
        await self.rows.relink({place: Part(staying[place], record) for place, record in changed.items() if record})
        return tallies, deleted

    async def delete(self, keys: Iterable[RecordKey]) -> int:
        ids = defaultdict(list)
        for collection, record_id in keys:
            ids[collection].append(record_id)
        return sum([await self.editor.delete(collection, some) for collection, some in ids.items()])


def _sorted_out(records: Sequence[Record]) -> Records:
    return Records(
        [record for record in records if isinstance(record, Reading)],
        [record for record in records if isinstance(record, Insulin)],
        [record for record in records if isinstance(record, Carbs)],
    )
