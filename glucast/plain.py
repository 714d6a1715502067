"""A notebook's values, as JSON can hold them."""

from datetime import datetime
from typing import Any

from glucast.moments import seconds_of
from glucose.clock import iso_utc


def plain(value: Any) -> Any:
    """For what JSON lacks: times, and NumPy's numbers."""
    if isinstance(value, datetime):
        return iso_utc(seconds_of(value, "a time"))
    if hasattr(value, "item"):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")
