"""Finds Apple Health's export.xml, bare or packed, and picks records out of it without holding it in memory.

No XML parser is used, because real exports are not well-formed: iOS 16 wrote a broken DTD and repeated attributes, and
apps leave control characters in their names. So nothing is ever expanded or fetched.
"""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, cast

from glucose.formats.archives import DAMAGE, GZIP_MAGIC, ZIP_MAGIC, is_junk
from glucose.formats.errors import FormatError, TooLargeError

MAX_EXPORT_BYTES = 8 * 2**30
"""Of the XML, and so of the upload."""
SNIFFED_BYTES = 2**16
_CHUNK_BYTES = 4 * 2**20
_MAX_RECORD_BYTES = 2**16
# Each workout's route and each clinical record is a file.
_MAX_DIRECTORY_BYTES = 16 * 2**20
_MAX_CANDIDATES = 20
_ROOT = re.compile(rb"\s*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)*+<(?:!doctype\s+)?healthdata\b", re.DOTALL)
_TAG = re.compile(rb"""<record((?:[^"'<>]++|"[^"]*+"|'[^']*+')*+)>""")
_ATTRIBUTE = re.compile(r"""(?<![\w:])(\w++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)


def may_be_export(start: bytes) -> bool:
    """From an upload's first bytes, to tell which limit it has."""
    if start.startswith(ZIP_MAGIC):
        return re.search(rb"apple_health_export|export\.xml", start[:1024].lower()) is not None
    if start.startswith(GZIP_MAGIC):
        with suppress(*DAMAGE):
            start = zlib.decompressobj(31).decompress(start, SNIFFED_BYTES)
    return _is_export(start)


def open_export(file: IO[bytes]) -> IO[bytes] | None:
    """The XML, or None if the file is something else. The zip's own name for it is translated."""
    start = file.read(SNIFFED_BYTES)
    file.seek(0)
    if not start.startswith(ZIP_MAGIC):
        if not may_be_export(start):
            return None
        return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb")) if start.startswith(GZIP_MAGIC) else file
    found = []
    with suppress(*DAMAGE):
        archive = zipfile.ZipFile(_Bounded(file))
        for entry in _candidates(archive):
            with archive.open(entry) as member:
                found += [entry] if _is_export(member.read(SNIFFED_BYTES)) else []
    if len(found) > 1:
        raise FormatError(
            "several_people", "the archive holds more than one Apple Health export: import each by itself"
        )
    return archive.open(found[0]) if found else None


def _candidates(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    entries = [one for one in archive.infolist() if one.compress_type in methods and not is_junk(one.filename)]
    return sorted(entries, key=lambda one: (not one.filename.lower().endswith(".xml"), -one.file_size))[
        :_MAX_CANDIDATES
    ]


class _Bounded:
    """zipfile reads an archive's whole directory at once, however large the archive says that it is."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int = -1, /) -> bytes:
        if size > _MAX_DIRECTORY_BYTES:
            raise zipfile.BadZipFile
        return self._file.read(size)


def _is_export(start: bytes) -> bool:
    text = start.decode(_encoding(start), "ignore").encode()
    return _ROOT.match(text.lower()) is not None


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-be" if start[:1] == b"\0" else "utf-16-le" if start[1:2] == b"\0" else "utf-8-sig"


def records(xml: IO[bytes], wanted_types: re.Pattern[bytes]) -> Iterator[dict[str, str]]:
    """The attributes and the metadata of each record of those types, all in lower case."""
    held, is_closed = b"", False
    for chunk in _lower_case_chunks(xml):
        text = held + chunk
        if b"<!entity" in text:
            raise FormatError("damaged_file", "the XML declares entities, which no Apple Health export does")
        is_closed = b"</healthdata" in text[-_MAX_RECORD_BYTES:] or (is_closed and not chunk.strip())
        if b"<!--" in text:
            text = _COMMENT.sub(lambda found: b"" if found[0].endswith(b"-->") else b"<!--" + found[0][4:][-2:], text)
        # The last record may go on in the next chunk.
        last = text.rfind(b"<record", max(len(text) - _MAX_RECORD_BYTES, 0))
        end = last if last >= 0 else max(len(text) - len(b"</healthdata"), 0)
        yield from _records_in(text[:end], wanted_types)
        held = text[end:]
    if not is_closed:
        raise FormatError("damaged_file", "the XML is cut short: export it again")
    yield from _records_in(held, wanted_types)


def _lower_case_chunks(xml: IO[bytes]) -> Iterator[bytes]:
    size, decoder = 0, None
    try:
        for chunk in iter(partial(xml.read, _CHUNK_BYTES), b""):
            if not size and (encoding := _encoding(chunk)) != "utf-8-sig":
                decoder = codecs.getincrementaldecoder(encoding)("replace")
            size += len(chunk)
            if size > MAX_EXPORT_BYTES:
                raise TooLargeError("too_large", f"the export holds more than {MAX_EXPORT_BYTES >> 30} GB of XML")
            yield (decoder.decode(chunk).encode() if decoder else chunk).lower()
    except FormatError:
        raise
    except DAMAGE:
        raise FormatError("damaged_file", "the archive is damaged or cut short: export it again") from None


def _records_in(text: bytes, wanted_types: re.Pattern[bytes]) -> Iterator[dict[str, str]]:
    position = 0
    while found := wanted_types.search(text, position):
        start = text.rfind(b"<record", position, found.start())
        position = found.end()
        if start < 0:
            continue
        limit = start + _MAX_RECORD_BYTES
        end = following if (following := text.find(b"<record", position, limit)) >= 0 else limit
        tag = _TAG.match(text, start, end)
        if tag is None:
            raise FormatError("damaged_file", "the XML is damaged in a record of glucose, insulin or carbs")
        if tag.end() < position:
            continue
        position, fields = tag.end(), {}
        if not tag[1].endswith(b"/"):
            for entry in text[position:end].partition(b"</record")[0].split(b"<metadataentry")[1:]:
                metadata = _attributes(entry)
                fields[metadata.get("key", "")] = metadata.get("value", "")
        yield fields | _attributes(tag[1])


def _attributes(text: bytes) -> dict[str, str]:
    """Of two with one name, the first counts: iOS 16 wrote `endDate` as a second `startDate`."""
    return {name: a or b for name, a, b in reversed(_ATTRIBUTE.findall(text.decode("utf-8", "replace")))}
