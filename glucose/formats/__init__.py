"""Files in, records out. The format is recognised from the content, never from a file's name."""

from glucose.formats.errors import FormatError, TooLargeError
from glucose.formats.history_csv import write_history_csv
from glucose.formats.options import ReadOptions
from glucose.formats.parsed import ParsedFile, Rejection
from glucose.formats.reading import MAX_FILE_BYTES, read_file

__all__ = [
    "MAX_FILE_BYTES",
    "FormatError",
    "ParsedFile",
    "ReadOptions",
    "Rejection",
    "TooLargeError",
    "read_file",
    "write_history_csv",
]
