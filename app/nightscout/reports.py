"""Profiles, device statuses and activity: kept as sent, the newest only. Nothing in them ever becomes a record."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import orjson
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import upsert
from app.history.editor import Editor
from app.nightscout import documents as common
from app.nightscout.documents import Document, Held
from app.nightscout.tables import reports
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError
from glucose.formats.nightscout.running import PROFILE_TIME_KEYS
from glucose.formats.nightscout.values import time_in

_WRITE = upsert(
    "nightscout_reports", {"patient_key": "bigint", "kind": "text", "id": "text"}, {"time_ms": "bigint", "body": "text"}
)
_NEWEST_FIRST = (reports.c.time_ms.desc(), reports.c.id.desc())


@dataclass
class Reports:
    kind: str
    kept_count: int
    time_fields: tuple[str, ...] = ("created_at", "date")
    one_per_time: bool = False
    """Whether one with no `_id` replaces another of the same time."""
    default_count: int = 10

    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        now_s, replies, accepted = time.time(), [], {}
        for document in documents:
            try:
                held = self._dated(document, editor.patient, now_s)
            except RecordError as error:
                replies.append(common.set_aside(document, str(error)))
            else:
                accepted[held.document["_id"]] = held
                replies.append(held.document)
        newest = sorted(accepted.values(), key=lambda held: held.time_ms)[-self.kept_count :]
        owner = (editor.patient.key, self.kind)
        rows = [(*owner, held.document["_id"], held.time_ms, common.packed(held.document)) for held in newest]
        await _WRITE.run(editor.connection, rows)
        own = self._own(editor.patient)
        surplus = select(reports.c.id).where(own).order_by(*_NEWEST_FIRST).offset(self.kept_count)
        await self._delete(editor, (await editor.connection.scalars(surplus)).all())
        return replies

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None:
        await self._delete(editor, [held.document["_id"] for held in found])

    async def load(self, connection: AsyncConnection, patient: Patient, period: Period) -> list[Held]:
        statement = select(reports.c.time_ms, reports.c.body).where(self._own(patient, period))
        return [Held(time_ms, orjson.loads(body)) for time_ms, body in await connection.execute(statement)]

    async def page_start_s(self, connection: AsyncConnection, patient: Patient, period: Period, size: int) -> int:
        statement = select(reports.c.time_ms).where(self._own(patient, period)).order_by(*_NEWEST_FIRST)
        time_ms = await connection.scalar(statement.offset(size - 1).limit(1))
        return period.start_s if time_ms is None else time_ms // 1000

    async def locate(self, connection: AsyncConnection, patient: Patient, ids: Sequence[str]) -> Iterable[int]:
        wanted, rows = (
            set(ids),
            await connection.execute(select(reports.c.id, reports.c.time_ms).where(self._own(patient))),
        )
        return [time_ms // 1000 for report_id, time_ms in rows if report_id in wanted]

    def _dated(self, document: Document, patient: Patient, now_s: float) -> Held:
        if not document:
            raise RecordError("the document is not a JSON object with fields")
        fields = Fields(document)
        time_s = time_in(fields, self.time_fields, patient.zone)
        sent = fields.text(*self.time_fields)
        time_ms = int(now_s * 1000) if time_s is None else common.with_milliseconds(time_s, sent)
        common.check_time(time_ms, now_s)
        made_id = common.made_id(time_ms // 1000, "" if self.one_per_time else common.packed(document))
        stamp = common.iso_ms(time_ms)
        return Held(time_ms, {"_id": made_id, "created_at": stamp, **document, self.time_fields[0]: stamp})

    def _own(self, patient: Patient, period: Period | None = None) -> ColumnElement[bool]:
        own = (reports.c.patient_key == patient.key) & (reports.c.kind == self.kind)
        if period is None:
            return own
        return own & (reports.c.time_ms >= period.start_s * 1000) & (reports.c.time_ms < period.end_s * 1000)

    async def _delete(self, editor: Editor, ids: Sequence[str]) -> None:
        if ids:
            await editor.connection.execute(delete(reports).where(self._own(editor.patient), reports.c.id.in_(ids)))


PROFILES = Reports("profile", 100, PROFILE_TIME_KEYS, one_per_time=True)
# A day of a loop's five-minute reports.
DEVICE_STATUSES = Reports("devicestatus", 288)
ACTIVITY = Reports("activity", 288)
