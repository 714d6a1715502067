"""Rows of text cells, from delimited text or a workbook's sheet."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import dropwhile, islice

from glucose.formats.cells import tidy, unit_named_in, words
from glucose.units import Unit

Row = tuple[int, list[str]]
"""The line's number, counted from 1, and its cells."""

# How far down a header is looked for.
HEAD_ROWS = 60
_DELIMITERS = ",;\t|"
_MAX_LINES_IN_CELL = 50
_MAX_LINE_CHARS = 100_000
MAX_COLUMNS = 300
_MAX_LABEL_CHARS = 200
_HAS_TIME = re.compile(r"^\s*\d.{0,20}\d:\d\d")
_CLOCK_TIME = re.compile(r"\d:\d\d")


class Header:
    """A row seen as column labels."""

    def __init__(self, row: Row) -> None:
        self.line, cells = row
        self.cells = [cell[:_MAX_LABEL_CHARS] for cell in cells[:MAX_COLUMNS]]
        self.labels = list(map(words, self.cells))
        self._joined = [label.replace(" ", "") for label in self.labels]
        self._found: dict[tuple[str, str | None], list[int]] = {}

    @property
    def names(self) -> list[str]:
        """What a user calls each column: its label, or its number where that is empty or comes twice."""
        spelled = [" ".join("".join(filter(str.isprintable, tidy(cell))).split()) for cell in self.cells]
        return [label if label and spelled.count(label) == 1 else f"#{at}" for at, label in enumerate(spelled, 1)]

    def all(self, pattern: str, unless: str | None = None) -> list[int]:
        """The columns whose label, with its spaces or without them, holds the regular expression."""
        if (pattern, unless) not in self._found:
            search, excluded = re.compile(pattern).search, set(self.all(unless) if unless else ())
            found = (at for at, label in enumerate(self.labels) if search(label) or search(self._joined[at]))
            self._found[pattern, unless] = [column for column in found if column not in excluded]
        return self._found[pattern, unless].copy()

    def find(self, *patterns: str) -> int | None:
        """The first column that matches, trying the patterns in turn."""
        return next((column for pattern in patterns for column in self.all(pattern)), None)

    def nth(self, position: int) -> int | None:
        """A column by its place among those with a label, for a language whose labels we do not know."""
        labelled = self.all(".")
        return labelled[position] if 0 <= position < len(labelled) else None

    def glucose_columns(self) -> list[int]:
        """The columns whose label names a glucose unit."""
        return [column for column, label in enumerate(self.labels) if unit_named_in(label)]

    def unit(self, column: int | None) -> Unit | None:
        return unit_named_in(self.label(column))

    def label(self, column: int | None) -> str:
        return self.labels[column] if column is not None and column < len(self.labels) else ""


class Table:
    """Rows are produced anew on each pass, so that a large file is never held as cells. Empty rows are left out."""

    def __init__(self, name: str, rows: Callable[[], Iterator[Row]], delimiter: str = "", sheet: str = "") -> None:
        self.name = name
        self.sheet = sheet
        """Its name in a workbook, as lower-case words."""
        self.first_sheets: list[str] = []
        """The names of its workbook's."""
        self.is_hidden = False
        self.is_alone = True
        """Whether it is all that was sent, so that the user's options can be about nothing else."""
        self.delimiter = delimiter
        self.rows = rows

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    @cached_property
    def headers(self) -> list[Header]:
        """Each row that could be the header. One with a time of day in it is data."""
        return [Header(row) for row in self.head if len(row[1]) > 1 and not any(map(_HAS_TIME.search, row[1]))]

    def header(self, is_header: Callable[[Header], object]) -> Header | None:
        return next(filter(is_header, self.headers), None)

    def below(self, header: Header) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] <= header.line, self.rows())

    def sample(self, header: Header) -> list[list[str]]:
        """The first rows below the header."""
        return [cells for line, cells in self.head if line > header.line]

    def above(self, header: Header) -> list[str]:
        return [cell for line, cells in self.head if line < header.line for cell in cells]


def cell(cells: Sequence[str], column: int | None) -> str:
    return cells[column].strip() if column is not None and column < len(cells) else ""


def starts_with_digit(text: str) -> bool:
    return re.match(r"\s*\d[\d\W]", text) is not None


def delimited_tables(name: str, utf8: bytes) -> Iterator[Table]:
    """The text split at each delimiter that it may use, likeliest first. The one that yields a header is right."""
    start = utf8[: 1 << 16]
    for delimiter in sorted(_DELIMITERS, key=lambda delimiter: -start.count(delimiter.encode())):
        if delimiter.encode() in start:
            yield Table(name, partial(_split_rows, utf8, delimiter), delimiter)


def _split_rows(utf8: bytes, delimiter: str) -> Iterator[Row]:
    blank = delimiter + ' \t\n"\xa0\x00\x1a'
    for number, line in _whole_lines(utf8, delimiter):
        if not line.strip(blank):
            continue
        if '"' not in line:
            yield number, line.split(delimiter)
            continue
        cells = _split_quoted(line, delimiter)
        # A spreadsheet that expected another separator saves each row as one quoted cell.
        yield number, _split_quoted(cells[0], delimiter) if len(cells) == 1 and delimiter in cells[0] else cells


def _split_quoted(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _whole_lines(utf8: bytes, delimiter: str) -> Iterator[tuple[int, str]]:
    """Lines, joined where a quoted cell holds a line break. A stray quote must not swallow the rows after it."""
    opens_cell = re.compile(f'(?:^|[{delimiter}]) *"(?:[^"]|"")*+$').search
    held: list[tuple[int, str]] = []
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(utf8), "utf-8"), 1):
        line = line[:_MAX_LINE_CHARS].rstrip("\n")
        if held:
            is_next_row = delimiter in line and _CLOCK_TIME.search(line) and _CLOCK_TIME.search(held[0][1])
            if not is_next_row and len(held) < _MAX_LINES_IN_CELL:
                held.append((number, line))
                if line.count('"') % 2:
                    yield held[0][0], " ".join(part for _, part in held)[:_MAX_LINE_CHARS]
                    held = []
                continue
            yield from held
            held = []
        if '"' in line and line.count('"') % 2 and opens_cell(line):
            held.append((number, line))
        else:
            yield number, line
    yield from held
