"""Something the user should know, for programs and for people."""

from typing import NamedTuple


class Notice(NamedTuple):
    code: str
    """Stable: programs may match on it."""
    detail: str
