"""Files in, records out. The format is recognised from the content, never from a file's name."""

from glucose.formats.columns.names import parse_columns
from glucose.formats.errors import FormatError, TooLargeError
from glucose.formats.history_csv import write_history_csv
from glucose.formats.options import ReadOptions
from glucose.formats.parsed import ParsedFile, ReadColumn, Rejection
from glucose.formats.reading import MAX_FILE_BYTES, read_file, read_stream

__all__ = [
    "MAX_FILE_BYTES",
    "FormatError",
    "ParsedFile",
    "ReadColumn",
    "ReadOptions",
    "Rejection",
    "TooLargeError",
    "parse_columns",
    "read_file",
    "read_stream",
    "write_history_csv",
]
