"""How the rest of the service learns that a history changed."""

from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection

from app.history.receipts import Collection


class Change(NamedTuple):
    """Records were added, corrected or deleted at or between these times. A duplicate is no change."""

    patient_key: int
    collection: Collection
    first_s: int
    last_s: int
    is_import: bool = False


# Called once, last thing in the transaction of the changes, while their patients are locked.
Listener = Callable[[AsyncConnection, Sequence[Change]], Awaitable[None]]
