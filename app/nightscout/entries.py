"""Entries are the patient's readings. An uploader's document only adds what a reading lacks, such as `device`."""

import time
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any

import orjson
from sqlalchemy import Row
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import Statement, chunks, upsert
from app.database.tables import readings
from app.history.editor import Editor
from app.history.listing import to_reading
from app.history.readings import reading_id
from app.history.receipts import Collection
from app.history.writer import HistoryWriter
from app.nightscout import documents as common
from app.nightscout.documents import Document, Held
from app.nightscout.search import nth_newest_s
from app.nightscout.trends import LONGEST_GAP_S, add_trends
from app.patients.patient import Patient
from app.plumbing.times import Period
from glucose.formats.cells import SENSOR_LIMITS, number
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError, entry_reading, stable_id
from glucose.history import SOURCE_CODES
from glucose.records import OutOfRange, Reading, Source

# Converting a chunk holds the event loop.
_CHUNK_DOCUMENTS = 250
# These would contradict a value that has been corrected.
_DERIVED_FIELDS = ("glucose", "delta", "direction", "trend", "filtered", "unfiltered", "units")

_COLUMNS = {"patient_key": "bigint", "time_s": "bigint", "source": "smallint"}
_VALUES = {"sender_key": "text", "body": "text", "sent": "text"}
_WRITE = upsert("nightscout_entries", _COLUMNS, _VALUES)
_WITHIN = "readings.patient_key = batch.patient_key AND readings.time_s >= start_s AND readings.time_s < end_s"
_WITH_EXTRA = """LEFT JOIN nightscout_entries AS extra ON extra.patient_key = readings.patient_key
    AND extra.time_s = readings.time_s AND extra.source = readings.source"""
_IN_PERIOD = Statement(
    f"""SELECT readings.*, extra.body, extra.sent FROM batch
    CROSS JOIN LATERAL (SELECT * FROM readings WHERE {_WITHIN} OFFSET 0) AS readings {_WITH_EXTRA}""",
    sqlite=f"SELECT readings.*, extra.body, extra.sent FROM batch CROSS JOIN readings ON {_WITHIN} {_WITH_EXTRA}",
    batch={"patient_key": "bigint", "start_s": "bigint", "end_s": "bigint"},
)
_SAME_KEY = "nightscout_entries.patient_key = batch.patient_key AND sender_key = batch.wanted"
_BY_KEY = Statement(
    f"SELECT time_s FROM batch, LATERAL (SELECT * FROM nightscout_entries WHERE {_SAME_KEY} OFFSET 0) AS found",
    sqlite=f"SELECT time_s FROM batch CROSS JOIN nightscout_entries ON {_SAME_KEY}",
    batch={"patient_key": "bigint", "wanted": "text"},
)


class Entries:
    kind = "entries"
    default_count = 10

    async def store(self, editor: Editor, documents: Sequence[Document]) -> list[Document]:
        replies = []
        for chunk in chunks(documents, _CHUNK_DOCUMENTS):
            accepted, rows, chunk_replies = _sorted_out(chunk, editor.patient)
            await editor.store_readings(accepted, repeat(None))
            await _WRITE.run(editor.connection, rows)
            replies += chunk_replies
            _add_trends_to_replies(replies[-2 * _CHUNK_DOCUMENTS :])
        return replies

    async def store_few(
        self, writer: HistoryWriter, patient: Patient, documents: Sequence[Document]
    ) -> tuple[list[Document], int]:
        """As `store`, in a commit that is shared with other patients' uploads. Also counts those that are new."""
        accepted, rows, replies = _sorted_out(documents, patient)
        if not accepted:
            return replies, 0
        if len(accepted) > 1:
            _add_trends_to_replies(replies)
        return replies, (await writer.store_readings(patient, accepted, [None] * len(accepted), (_WRITE, rows))).stored

    async def remove(self, editor: Editor, found: Sequence[Held]) -> None:
        await editor.delete(Collection.READINGS, [record_id for held in found for _, record_id in held.records])

    async def load(self, connection: AsyncConnection, patient: Patient, period: Period) -> list[Held]:
        """Oldest first."""
        rows = await _IN_PERIOD.run(connection, [(patient.key, period.start_s - LONGEST_GAP_S, period.end_s)])
        found = sorted(map(_held, rows), key=lambda held: held.time_ms)
        add_trends([held.document for held in found if held.document["type"] == "sgv"])
        return [held for held in found if held.time_ms >= period.start_s * 1000]

    async def page_start_s(self, connection: AsyncConnection, patient: Patient, period: Period, size: int) -> int:
        return await nth_newest_s(connection, patient, readings.c.time_s, period, size)

    async def locate(self, connection: AsyncConnection, patient: Patient, ids: Sequence[str]) -> Iterable[int]:
        return [row.time_s for row in await _BY_KEY.run(connection, [(patient.key, one) for one in ids])]


ENTRIES = Entries()


def as_text(entries: Iterable[Document]) -> str:
    """Nightscout's tab-separated form."""
    columns = ("dateString", "date", "sgv", "direction", "device")
    cells = ((orjson.dumps(entry[name]).decode() if name in entry else "" for name in columns) for entry in entries)
    return "\r\n".join(map("\t".join, cells))


def _sorted_out(
    documents: Sequence[Document], patient: Patient
) -> tuple[list[Reading], list[tuple[Any, ...]], list[Document]]:
    """The readings to store, their rows for `_WRITE`, and a reply for each document."""
    now_s, replies = time.time(), []
    accepted: dict[tuple[int, int], tuple[Reading, Document]] = {}
    for document in documents:
        try:
            reading, body = _converted(document, patient, now_s)
        except RecordError as error:
            replies.append(common.set_aside(document, str(error)))
        else:
            accepted[reading.time_s, SOURCE_CODES[reading.source].value] = reading, body
            replies.append(_with_defaults(body, reading))
    rows = [
        (patient.key, *key, _sender_key(body), common.packed(body), common.fingerprint(reading))
        for key, (reading, body) in accepted.items()
    ]
    return [reading for reading, _ in accepted.values()], rows, replies


def _add_trends_to_replies(replies: Sequence[Document]) -> None:
    """As far as the upload itself shows them, so that a reply is the document as it will be served."""
    sensed = (reply for reply in replies if common.REJECTED not in reply and reply["type"] == "sgv")
    add_trends(sorted(sensed, key=itemgetter("date")))


def _converted(document: Document, patient: Patient, now_s: float) -> tuple[Reading, Document]:
    reading = entry_reading(document, patient.zone)
    if reading is None:
        raise RecordError("only sgv and mbg entries are kept")
    common.check_plausible(reading, now_s)
    fields, kind = Fields(document), _type_of(reading)
    date = common.with_milliseconds(reading.time_s, fields.text("date", "mills", "dateString", "sysTime"))
    # Unlike `sgv`, a meter value may name a unit of its own.
    value = (number(fields.get("sgv"), "sgv") if kind == "sgv" else None) or reading.mg_dl
    body = document | common.utc_offset(document, fields.text("dateString"))
    body |= {"type": kind, kind: common.plain_number(value), "date": date}
    return reading, {name: field for name, field in body.items() if name not in ("dateString", "sysTime", "units")}


def _sender_key(body: Document) -> str | None:
    return body.get("_id") or stable_id(body)


def _type_of(reading: Reading) -> str:
    return "mbg" if reading.source is Source.FINGERSTICK else "sgv"


def _held(row: Row[Any]) -> Held:
    reading = to_reading(row)
    unsent = {"date": reading.time_s * 1000, "device": common.OWN_NAME}
    body: Document = orjson.loads(row.body) if row.body else unsent
    if row.sent != common.fingerprint(reading):
        body = {name: value for name, value in body.items() if name not in _DERIVED_FIELDS}
        body |= {"type": _type_of(reading), _type_of(reading): _shown_mg_dl(reading)}
    key = (Collection.READINGS, reading_id(reading.time_s, reading.source))
    return Held(body["date"], _with_defaults(body, reading), [key])


def _with_defaults(body: Document, reading: Reading) -> Document:
    stamp = common.iso_ms(body["date"])
    return {"_id": common.made_id(reading.time_s, reading.source), **body, "dateString": stamp, "sysTime": stamp}


def _shown_mg_dl(reading: Reading) -> int:
    """Clients know LOW and HIGH only as values just beyond the sensor's limits."""
    mg_dl, mark = round(reading.mg_dl), reading.out_of_range
    if mark is None or reading.source is Source.FINGERSTICK:
        return mg_dl
    limit = round(SENSOR_LIMITS[mark])
    return limit - 1 if mark is OutOfRange.LOW else max(mg_dl, limit + 1)
