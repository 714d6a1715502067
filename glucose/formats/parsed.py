"""What reading a file gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from glucose.clock import Clock
from glucose.formats.counting import Statement
from glucose.history import History
from glucose.notice import Notice
from glucose.records import Records

RecordKind = Literal["readings", "insulin", "carbs"]
Dated = Sequence[tuple[int, Any]]
"""Documents, as `documents.Fields`, each after its time. Oldest first."""


class Rejection(NamedTuple):
    index: int  # type: ignore[assignment]  # The receipt's name for it; hides `tuple.index`.
    """A table's line, counted from 1, or a document's position, counted from 0."""
    reason: str


class ReadColumn(NamedTuple):
    label: str
    """As the file has it, or `#3` for a third column that has none of its own."""
    read_as: str | None
    """A name from `columns.names`, or None if the column was not read."""
    is_fixed: bool = False
    """The format settles it, and the `columns` option does not apply."""


@dataclass(frozen=True)
class ParsedFile:
    format: str
    records: Records
    """Plausible records only, oldest first."""
    rejected: dict[RecordKind, list[Rejection]]
    """Rows that should have given a record and could not."""
    skipped: dict[str, int]
    """How many rows hold nothing that we keep, by reason. The warnings say the same in words."""
    warnings: list[Notice]
    clock: Clock
    """The zone if one was given, else the file's own offsets."""
    columns: list[ReadColumn] = field(default_factory=list)
    """Of every table in the file."""
    statements: list[Statement] = field(default_factory=list)
    """What Nightscout's treatments say, before twins were merged and carbs taken back."""
    profiles: Dated = ()
    switches: Dated = ()
    """Nightscout's profiles, and the treatments that change which settings hold."""

    def history(self) -> History:
        return History.from_records(self.records, self.clock)
