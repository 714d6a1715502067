"""What the user can tell us where a file leaves it open."""

from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from glucose.units import Unit

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class ReadOptions:
    """What a file states itself always wins over these."""

    timezone: ZoneInfo | None = None
    unit: Unit | None = None
    date_order: DateOrder | None = None
