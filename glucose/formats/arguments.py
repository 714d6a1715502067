"""The flags shared by every command that reads files."""

import argparse
import io
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from glucose.clock import parse_zone
from glucose.formats.columns.names import parse_columns
from glucose.formats.errors import FormatError
from glucose.formats.options import DateOrder, ReadOptions
from glucose.formats.parsed import ParsedFile
from glucose.formats.reading import MAX_FILE_BYTES, read_stream
from glucose.units import Unit


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files", "needed only where the file leaves them open")
    group.add_argument(
        "--timezone", type=_explained(parse_zone), help="IANA zone of the device's clock, such as Europe/London"
    )
    group.add_argument("--unit", type=_explained(Unit.parse), help="glucose unit: mg/dL or mmol/L")
    group.add_argument(
        "--date-order", type=str.lower, choices=get_args(DateOrder), help="whether 01/02 is day or month first"
    )
    group.add_argument(
        "--columns",
        type=_explained(lambda text: parse_columns([text])),
        action="append",
        metavar="LABEL=NAME",
        help="what to read a table's columns as, such as 'Novorapid=bolus_u,BE=carbs_g*12'; may be repeated",
    )
    group.add_argument("--person", help="whose rows to read, from a table that holds several people's")


def read_options(args: argparse.Namespace) -> ReadOptions:
    columns = {label: name for given in args.columns or () for label, name in given.items()}
    return ReadOptions(args.timezone, args.unit, args.date_order, columns, args.person)


def read_path(path: Path, options: ReadOptions) -> ParsedFile:
    """Like `read_file`. Every refusal, that of a missing file too, is a FormatError that names the file."""
    try:
        with path.open("rb") as file:
            return read_stream(file if file.seekable() else io.BytesIO(file.read(MAX_FILE_BYTES + 1)), options)
    except OSError as error:
        raise FormatError("unreadable_file", f"{path}: {error.strerror}") from None
    except FormatError as error:
        raise type(error)(error.code, f"{path}: {error}") from None


def _explained(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse hides the message of a ValueError."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert
