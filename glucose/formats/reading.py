"""From bytes to records: unpack, recognise, read."""

import io
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from glucose.formats.apple_export import open_export
from glucose.formats.archives import Member, unpack
from glucose.formats.collector import Collector
from glucose.formats.columns.layout import COLUMNS_OPTION
from glucose.formats.documents import Fields, is_json, load_documents
from glucose.formats.encodings import as_utf8
from glucose.formats.errors import FormatError, too_large
from glucose.formats.options import ReadOptions
from glucose.formats.parsed import ParsedFile, ReadColumn
from glucose.formats.readers import (
    accu_chek,
    apple_health,
    azt1d,
    carelink,
    contour,
    dexcom_clarity,
    diasend,
    fhir,
    glooko,
    hupa_ucm,
    jaeb,
    libreview,
    mylife,
    mysugr,
    nightscout,
    nightscout_csv,
    ohio,
    plain_table,
    t1d_uom,
    tandem,
    tidepool,
    tidepool_table,
    yourloops,
)
from glucose.formats.tables import Table, delimited_tables, starts_with_digit
from glucose.formats.workbooks import OLD_WORKBOOK_MAGIC, old_sheet_tables, sheet_tables

MAX_FILE_BYTES = 100 * 2**20
# Those that know a header by its labels come before those that go by its shape. The plain table comes last: it would
# also take a vendor's file, alert thresholds and all.
_TABLE_READERS = (
    *(hupa_ucm, azt1d, t1d_uom, jaeb, tidepool_table, yourloops, nightscout_csv, contour),
    *(carelink, dexcom_clarity, libreview, tandem, glooko, mysugr, diasend, mylife, accu_chek, plain_table),
)
_FORMATS_IN_PARTS = ("diasend", "glooko", "jaeb", "nightscout", "t1d_uom", "tandem_source", "tidepool", "yourloops")
_SAMPLE_DOCUMENTS = 200
_FIRST_SHEETS = 10
_NO_OPTIONS = ReadOptions()
_EXPECTED = (
    "Expected the export of a sensor, pump, meter or app, such as Dexcom Clarity, LibreView, CareLink, Tandem, Glooko, "
    "Tidepool, Nightscout or Apple Health, or a table with a time column and a glucose column such as "
    f"time,glucose_mg_dl. Other labels can be named with {COLUMNS_OPTION}"
)
_OTHER_FILES = {
    b"%PDF": "a PDF report, which holds no readings that can be imported",
    OLD_WORKBOOK_MAGIC: "an Office file that is damaged, has a password or holds no table: save it as xlsx or CSV",
    b"PAR1": "a Parquet file: convert it in Python, with glucast.read and to_csv",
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
    return read_stream(io.BytesIO(data), options, now_s=now_s, max_bytes=max_bytes)


def read_stream(
    file: IO[bytes], options: ReadOptions = _NO_OPTIONS, *, now_s: float | None = None, max_bytes: int = MAX_FILE_BYTES
) -> ParsedFile:
    """Like `read_file`, from the start of a file that can seek. An Apple Health export has a limit of its own."""
    into = Collector(options, time.time() if now_s is None else now_s)
    try:
        if xml := open_export(file):
            name = apple_health.read(xml, into)
        else:
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            if size > max_bytes:
                raise too_large(max_bytes)
            name = _read_members(unpack(file.read(), max_bytes), into)
        _check_options_were_used(into, name)
        return into.finish(name)
    except FormatError as error:
        error.columns = list(into.columns)
        raise


def _read_members(members: list[Member], into: Collector) -> str:
    formats = Counter(_read_parts(_parts(members, into)))
    unread = formats.pop(None, 0)
    if not formats:
        raise FormatError("unknown_format", f"found {_describe(members)}. {_EXPECTED}")
    if unread:
        into.warn("unread_files", f"{unread} of the files or sheets inside are in no format that we know.")
    name = str(formats.most_common(1)[0][0])
    if len(formats) > 1 or (formats[name] > 1 and name not in _FORMATS_IN_PARTS):
        into.warn("several_files", f"{formats.total()} files or sheets were read as one person's history.")
    return name


def _check_options_were_used(into: Collector, format_name: str) -> None:
    if not into.unused_labels:
        return
    if any(not column.is_fixed for column in into.columns):
        labels = ", ".join(repr(label[:60]) for label in sorted(into.unused_labels)[:10])
        raise FormatError("unknown_column", f"{COLUMNS_OPTION} names labels that the file does not have: {labels}")
    into.warn("columns_from_file", f"The format ({format_name}) settles its columns, so {COLUMNS_OPTION} was not used.")


def _parts(members: list[Member], into: Collector) -> Iterator[Part]:
    nightscout_documents: list[object] = []
    for member in members:
        if sheets := _sheets(member):
            with_data = [sheet for sheet in sheets if any(any(map(starts_with_digit, row[1])) for row in sheet.head)]
            is_alone = len(members) == 1 and len(with_data) <= 1
            for sheet in sheets:
                sheet.first_sheets = [one.sheet for one in sheets[:_FIRST_SHEETS]]
            yield from (partial(_read_table, [sheet], is_alone, into) for sheet in sheets if sheet.head)
        elif member.is_workbook or member.data.startswith(tuple(_OTHER_FILES)):
            yield lambda: None
        elif is_json(utf8 := as_utf8(member.data)):
            yield partial(_read_json, utf8, nightscout_documents, into)
        elif _is_markup(utf8):
            yield partial(ohio.read, utf8, into)
        else:
            yield partial(_read_table, list(delimited_tables(member.name, utf8)), len(members) == 1, into)
    if nightscout_documents:
        yield partial(nightscout.read, nightscout_documents, into)


def _sheets(member: Member) -> list[Table]:
    if member.data.startswith(OLD_WORKBOOK_MAGIC):
        return old_sheet_tables(member.name, member.data)
    return sheet_tables(member.name, member.data) if member.is_workbook else []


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


def _read_table(readings_of_it: list[Table], is_alone: bool, into: Collector) -> str | None:
    for table in readings_of_it:
        table.is_alone = is_alone
        if name := next(filter(None, (reader.read(table, into) for reader in _TABLE_READERS)), None):
            return name
    if is_alone and readings_of_it and (header := plain_table.likely_header(readings_of_it[0])):
        into.columns |= dict.fromkeys(ReadColumn(label, None) for label in header.names)
    return None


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
