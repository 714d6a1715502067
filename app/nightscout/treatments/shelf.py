"""The collection `treatments`, as it is searched and changed."""

from collections.abc import Iterable, Sequence

from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.tables import events
from app.history.editor import Editor
from app.history.receipts import Collection
from app.nightscout import tables
from app.nightscout.documents import Document, Held
from app.nightscout.search import nth_newest_s
from app.nightscout.treatments.ledger import Ledger
from app.nightscout.treatments.rows import TreatmentRows
from app.nightscout.treatments.upload import Upload, refresh_after
from app.nightscout.treatments.views import view_of_event, views_of
from app.patients.patient import Patient
from app.plumbing.times import Period


class Treatments:
    kind = "treatments"
    default_count = 100

    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        return await Upload(editor, documents).store()

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None:
        places = {(held.document["_id"], number) for held in found for number in held.parts}
        leaving = [
            one._replace(parts={number: part for number, part in one.parts.items() if (one.id, number) in places})
            for one in await TreatmentRows(editor.connection, editor.patient).named(one for one, _ in places)
        ]
        ledger = await Ledger.open(editor, leaving=leaving)
        await ledger.count()
        await ledger.write()
        await ledger.delete(key for held in found if not held.parts for key in held.records)
        await refresh_after(editor, [one for one in leaving if one.parts])

    async def load(self, connection: AsyncConnection, patient: Patient, period: Period) -> list[Held]:
        rows = TreatmentRows(connection, patient)
        found, treatments = await rows.events_within([period]), await rows.within([period])
        # A correction may have moved an event here from a treatment of another time.
        elsewhere = {event.treatment_id for event in found if event.treatment_id} - {one.id for one in treatments}
        treatments += [one for one in await rows.named(elsewhere) if one.id in elsewhere]
        views = [view for one in treatments for view in views_of(one)]
        views += [view_of_event(event.record) for event in found if event.treatment_id is None]
        return [view for view in views if period.start_s <= view.time_ms // 1000 < period.end_s]

    async def page_start_s(self, connection: AsyncConnection, patient: Patient, period: Period, size: int) -> int:
        return max(
            await nth_newest_s(connection, patient, events.c.time_s, period, size),
            await nth_newest_s(connection, patient, tables.treatments.c.time_ms, period, size, per_second=1000),
        )

    async def locate(self, connection: AsyncConnection, patient: Patient, ids: Sequence[str]) -> Iterable[int]:
        rows = TreatmentRows(connection, patient)
        treatments = await rows.named(ids)
        keys = [(collection, one) for collection in (Collection.INSULIN, Collection.CARBS) for one in ids]
        times_s = {view.time_ms // 1000 for one in treatments for view in views_of(one)}
        return times_s.union((await rows.event_times_s(keys)).values())


TREATMENTS = Treatments()
