"""The two collections that are copied by time, and how their documents are told apart."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from datetime import UTC
from typing import NamedTuple

from app.nightscout.documents import Document, iso_ms
from app.plumbing.times import EARLIEST_S, LATEST_S, parse_iso
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError, entry_reading
from glucose.plausibility import MAX_ANNOUNCED_AHEAD_S, MAX_CLOCK_SKEW_S

# Each copy names its site and its `_id` there. Only what carries this mark is ever deleted.
COPIED_FROM = "copiedFrom"
COPIED_ID = "copiedId"


class Feed(NamedTuple):
    name: str
    time_field: str
    ahead_s: int
    """How far ahead of now the service takes them. Later ones are copied once they are that near."""
    spell: Callable[[int], object]
    """A second, as a filter on `time_field` needs it."""
    read_s: Callable[[str], Sequence[int]]
    identity: Callable[[Document], Hashable]
    """Equal for a marked document of the site and its copy."""

    def positions_s(self, document: Document) -> Sequence[int]:
        """Where the site may sort it, the earliest first."""
        with suppress(ValueError, OverflowError):
            times_s = self.read_s(Fields(document).text(self.time_field))
            return [time_s for time_s in times_s if EARLIEST_S <= time_s < LATEST_S]
        return ()

    def position_s(self, document: Document) -> int | None:
        return next(iter(self.positions_s(document)), None)


def marked(document: Document, site_name: str) -> Document:
    fields = Fields(document)
    site_id = fields.text("_id") or f"{fields.text('created_at', 'date')} {fields.text('eventType', 'type')}"
    return document | {COPIED_FROM: site_name, COPIED_ID: site_id}


def _id_on_site(document: Document) -> str:
    return Fields(document).text(COPIED_ID)


def _entry_identity(entry: Document) -> Hashable:
    """A reading's own, so that an entry which is moved, withdrawn or made a status code takes its reading away."""
    with suppress(RecordError):
        if reading := entry_reading(entry):
            return reading.time_s, reading.source
    return _id_on_site(entry)


def _as_written_or_meant_s(text: str) -> list[int]:
    """A site compares `created_at` as text, so the offset that some old documents have plays no part.

    With DE_NORMALIZE_DATES, though, it holds UTC and adds the offset only when it serves the document.
    """
    moment = parse_iso(text)
    return sorted({int(moment.replace(tzinfo=zone).timestamp()) for zone in (UTC, moment.tzinfo or UTC)})


ENTRIES = Feed(
    "entries", "date", MAX_CLOCK_SKEW_S, lambda s: s * 1000, lambda text: [int(float(text) // 1000)], _entry_identity
)
TREATMENTS = Feed(
    "treatments", "created_at", MAX_ANNOUNCED_AHEAD_S, lambda s: iso_ms(s * 1000), _as_written_or_meant_s, _id_on_site
)
