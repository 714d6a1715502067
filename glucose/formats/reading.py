"""From bytes to records: unpack, recognise, read."""

import time

from glucose.formats.archives import unpack
from glucose.formats.collector import Collector
from glucose.formats.encodings import as_utf8
from glucose.formats.errors import FormatError
from glucose.formats.options import ReadOptions
from glucose.formats.parsed import ParsedFile
from glucose.formats.readers import plain_table
from glucose.formats.tables import delimited_tables

MAX_FILE_BYTES = 100 * 2**20
_NO_OPTIONS = ReadOptions()


def read_file(
    data: bytes, options: ReadOptions = _NO_OPTIONS, *, now_s: float | None = None, max_bytes: int = MAX_FILE_BYTES
) -> ParsedFile:
    """Read any supported file, or raise FormatError. Records later than `now_s` allows are rejected."""
    into = Collector(options, time.time() if now_s is None else now_s)
    for member in unpack(data, max_bytes):
        for table in delimited_tables(member.name, as_utf8(member.data)):
            if name := plain_table.read(table, into):
                return into.finish(name)
    raise FormatError("unknown_format", "the file has no header with a time column and a glucose column")
