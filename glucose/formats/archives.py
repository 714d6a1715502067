"""Zip and gzip, unpacked in memory under one budget."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from glucose.formats.errors import FormatError, too_large

MAX_MEMBERS = 500
# A gzipped zip of workbooks is as deep as real uploads go.
MAX_DEPTH = 3
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
GZIP_MAGIC = b"\x1f\x8b"
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, OverflowError, RuntimeError)


class Member(NamedTuple):
    name: str
    """In lower case, and empty outside a zip. It may hold the person's name, so it is never shown."""
    data: bytes
    is_workbook: bool = False


def unpack(data: bytes, max_bytes: int) -> list[Member]:
    """The files inside an archive, or the data itself if it is none."""
    if len(data) > max_bytes:
        raise too_large(max_bytes)
    try:
        return list(_Unpacker(max_bytes).members("", data, 0))
    except FormatError:
        raise
    except DAMAGE:
        raise FormatError("damaged_file", "the archive is damaged or cut short: download it again") from None


class _Unpacker:
    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._bytes_left = max_bytes
        self._members_left = MAX_MEMBERS

    def members(self, name: str, data: bytes, depth: int) -> Iterator[Member]:
        if not data.startswith((GZIP_MAGIC, *ZIP_MAGIC)):
            yield Member(name, data)
        elif depth == MAX_DEPTH:
            raise FormatError("unsupported_archive", "archives are nested too deeply: unpack the outer one")
        elif data.startswith(GZIP_MAGIC):
            inner = gzip.GzipFile(fileobj=io.BytesIO(data)).read(self._bytes_left + 1)
            self._spend(len(inner))
            yield from self.members(name.removesuffix(".gz"), inner, depth + 1)
        else:
            yield from self._zip_members(name, data, depth)

    def _zip_members(self, name: str, data: bytes, depth: int) -> Iterator[Member]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = [entry for entry in archive.infolist() if not is_junk(entry.filename)]
        self._members_left -= len(entries)
        if self._members_left < 0:
            raise FormatError("unsupported_archive", f"the archive holds more than {MAX_MEMBERS} files")
        if any(entry.flag_bits & 1 for entry in entries):
            raise FormatError("unsupported_archive", "the archive has a password: unpack it first")
        # zipfile bounds how much it inflates at a time for these two methods only.
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise FormatError("unsupported_archive", "the archive uses an unusual compression: unpack it first")
        self._spend(sum(entry.file_size for entry in entries))
        contents = ((entry.filename, _content(archive, entry)) for entry in sorted(entries, key=lambda e: e.filename))
        if "xl/workbook.xml" in archive.namelist():
            yield Member(name, _stored_zip(contents), is_workbook=True)
        else:
            for filename, content in contents:
                yield from self.members(filename.lower(), content, depth + 1)

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise too_large(self._max_bytes)


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """No more than the entry declares, which is what the budget was charged."""
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)


def _stored_zip(contents: Iterator[tuple[str, bytes]]) -> bytes:
    """A workbook is handed on unpacked, so that its library inflates nothing past the budget."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for filename, content in dict(contents).items():
            archive.writestr(zipfile.ZipInfo(filename), content)
    return buffer.getvalue()


def is_junk(name: str) -> bool:
    """Folders, and what file managers and spreadsheets leave in them."""
    path = PurePosixPath(name.replace("\\", "/").lower())
    return (
        name.endswith(("/", "\\"))
        or "__macosx" in path.parts
        or path.name.startswith(("._", "~$", ".~lock"))
        or path.name in (".ds_store", "thumbs.db", "desktop.ini")
    )
