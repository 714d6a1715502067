"""From bytes to records: unpack, recognise, read."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from glucose.formats.archives import Member, unpack
from glucose.formats.collector import Collector
from glucose.formats.documents import Fields, is_json, load_documents
from glucose.formats.encodings import as_utf8
from glucose.formats.errors import FormatError
from glucose.formats.options import ReadOptions
from glucose.formats.parsed import ParsedFile
from glucose.formats.readers import (
    carelink,
    dexcom_clarity,
    fhir,
    glooko,
    libreview,
    nightscout,
    ohio,
    plain_table,
    tandem,
    tidepool,
)
from glucose.formats.tables import Table, delimited_tables
from glucose.formats.workbooks import sheet_tables

MAX_FILE_BYTES = 100 * 2**20
# The plain table comes last: it would also take a vendor's file, alert thresholds and all.
_TABLE_READERS = (carelink.read, dexcom_clarity.read, libreview.read, tandem.read, glooko.read, plain_table.read)
_FORMATS_IN_PARTS = ("glooko", "tandem_source", "nightscout")
_SAMPLE_DOCUMENTS = 200
_NO_OPTIONS = ReadOptions()
_EXPECTED = (
    "Expected an export from Dexcom Clarity, LibreView, CareLink, Tandem, Glooko, Tidepool or Nightscout, OhioT1DM "
    "XML, FHIR Observations, or a table with a time column and a glucose column such as time,glucose_mg_dl"
)
_OTHER_FILES = {
    b"%PDF": "a PDF report, which holds no readings that can be imported",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook or one with a password: save it as xlsx or CSV",
    b"SQLite format": "an app's database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}

Part = Callable[[], str | None]
"""Reads one file or sheet, and gives its format's name, or None if it is in no format that we know."""


def read_file(
    data: bytes, options: ReadOptions = _NO_OPTIONS, *, now_s: float | None = None, max_bytes: int = MAX_FILE_BYTES
) -> ParsedFile:
    """Read any supported file, or raise FormatError. Records later than `now_s` allows are rejected."""
    into = Collector(options, time.time() if now_s is None else now_s)
    members = unpack(data, max_bytes)
    formats = Counter(_read_parts(_parts(members, into)))
    unread = formats.pop(None, 0)
    if not formats:
        raise FormatError("unknown_format", f"found {_describe(members)}. {_EXPECTED}")
    if unread:
        into.warn("unread_files", f"{unread} of the files or sheets inside are in no format that we know.")
    name = str(formats.most_common(1)[0][0])
    if len(formats) > 1 or (formats[name] > 1 and name not in _FORMATS_IN_PARTS):
        into.warn("several_files", f"{formats.total()} files or sheets were read as one person's history.")
    return into.finish(name)


def _parts(members: list[Member], into: Collector) -> Iterator[Part]:
    nightscout_documents: list[object] = []
    for member in members:
        if member.is_workbook:
            yield from (partial(_read_table, [table], into) for table in sheet_tables(member.name, member.data))
        elif member.data.startswith(tuple(_OTHER_FILES)):
            yield lambda: None
        elif is_json(utf8 := as_utf8(member.data)):
            yield partial(_read_json, utf8, nightscout_documents, into)
        elif _is_markup(utf8):
            yield partial(ohio.read, utf8, into)
        else:
            yield partial(_read_table, list(delimited_tables(member.name, utf8)), into)
    if nightscout_documents:
        yield partial(nightscout.read, nightscout_documents, into)


def _read_parts(parts: Iterator[Part]) -> Iterator[str | None]:
    """A part with ambiguous dates waits for the others, which may prove the order. It has added nothing by then."""
    waiting = []
    for part in parts:
        try:
            yield part()
        except FormatError as error:
            if error.code != "ambiguous_date":
                raise
            waiting.append(part)
    yield from (part() for part in waiting)


def _read_table(readings_of_it: list[Table], into: Collector) -> str | None:
    names = (read(table, into) for table in readings_of_it for read in _TABLE_READERS)
    return next(filter(None, names), None)


def _read_json(utf8: bytes, nightscout_documents: list[object], into: Collector) -> str | None:
    documents = load_documents(utf8)
    # An export that is sorted by type may start with thousands of records that tell nothing.
    spread = documents[:: max(len(documents) // _SAMPLE_DOCUMENTS, 1)]
    sample = [Fields(document) for document in documents[:_SAMPLE_DOCUMENTS] + spread]
    for reader in (fhir, tidepool):
        if any(map(reader.recognises, sample)):
            return reader.read(documents, into)
    if any(map(nightscout.recognises, sample)):
        nightscout_documents += documents
        return "nightscout"
    return None


def _is_markup(utf8: bytes) -> bool:
    return re.match(rb"\s*<[?!A-Za-z]", utf8) is not None


def _describe(members: list[Member]) -> str:
    """What the file is, without quoting any of it."""
    if len(members) != 1:
        return f"an archive of {len(members)} files, none in a format that we know"
    member = members[0]
    if member.is_workbook:
        return "a workbook in which no sheet has a header that we know"
    for start, description in _OTHER_FILES.items():
        if member.data.startswith(start):
            return description
    utf8 = as_utf8(member.data[: 1 << 16])
    if not utf8.strip():
        return "an empty file"
    if is_json(utf8):
        return "JSON with no records that we know"
    if _is_markup(utf8):
        return "XML or a web page"
    table = next(delimited_tables("", utf8), None)
    if table is None or b"\0" in utf8:
        return "neither a table nor JSON nor XML"
    width = max((len(cells) for _, cells in table.head), default=0)
    return f"a table of {width} columns separated by {table.delimiter!r}, with no header that we know"
