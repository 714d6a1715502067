"""What an alert can be about, and what can happen to one."""

from enum import StrEnum


class Code(StrEnum):
    """Gravest first."""

    URGENT_LOW = "urgent_low"
    LOW_NOW = "low_now"
    EXCESS_INSULIN = "excess_insulin"
    LOW_SOON = "low_soon"
    NO_DATA = "no_data"
    NIGHT_LOW = "night_low"
    HIGH_SOON = "high_soon"


class Step(StrEnum):
    RAISED = "alert.raised"
    REPEATED = "alert.repeated"
    CLEARED = "alert.cleared"


ALL_CODES = frozenset(Code)
MEASURED_LOWS = frozenset({Code.URGENT_LOW, Code.LOW_NOW})
