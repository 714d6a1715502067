"""What the user can tell us where a file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from glucose.units import Unit

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class ReadOptions:
    """What a file states itself wins over the first three."""

    timezone: ZoneInfo | None = None
    unit: Unit | None = None
    date_order: DateOrder | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    """What to read a table's columns as: a label, or `#3` for the third, and a name from `columns.names`."""
    person: str | None = None
    """Whose rows to read, from a table that holds several people's."""
