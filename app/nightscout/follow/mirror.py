"""Keeps one of the site's collections copied. How far it has got is read from the service, so it needs no file."""

import time
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from app.database.statements import chunks
from app.nightscout.documents import MAX_DOCUMENT_BYTES, OBJECT_ID, REJECTED, WARNINGS, Document, cleaned
from app.nightscout.follow.feeds import COPIED_FROM, COPIED_ID, TREATMENTS, Feed, marked
from app.nightscout.follow.remote import Source, Target
from app.plumbing.times import Period
from app.plumbing.work import MAX_JSON_BYTES
from glucose.clock import DAY_S

# How far back edits and deletions are followed. Sites prune old data to save space, and that must not spread.
REVISED_S = 3 * DAY_S
# What is held in memory at once.
_SLICE_S = 7 * DAY_S


@dataclass
class Changes:
    copied: int = 0
    deleted: int = 0
    reasons_set_aside: list[str] = field(default_factory=list)
    warnings: Counter[str] = field(default_factory=Counter)


def digest(document: Document) -> int:
    return hash(repr(document))


def upload(service: Target, collection: str, documents: Iterable[Document], changes: Changes) -> None:
    max_bytes = MAX_DOCUMENT_BYTES[collection]
    for chunk in chunks(list(documents), min(500, MAX_JSON_BYTES // (2 * max_bytes))):
        replies = service.upload(collection, [cleaned(document, max_bytes) for document in chunk])
        reasons = [reply[REJECTED] for reply in replies if REJECTED in reply]
        changes.copied += len(replies) - len(reasons)
        changes.reasons_set_aside += reasons
        changes.warnings.update(warning["code"] for reply in replies for warning in reply.get(WARNINGS, ()))


class Mirror:
    def __init__(self, feed: Feed, site: Source, service: Target, since_s: int | None) -> None:
        """Without `since_s` it goes on from the newest copy, or else from the site's beginning."""
        self._feed, self._site, self._service = feed, site, service
        self._own_copies = {f"find[{COPIED_FROM}]": site.name}
        self._floor_s, self._reached_s = since_s or 0, since_s
        self.newest_s: int | None = None
        # For each recent document as it was sent: hashes of its identity and of its content, and its time.
        self._sent = np.empty((0, 3), np.int64)

    def update(self, look_back_s: int, changes: Changes) -> None:
        """Oldest first, so that an interruption leaves no hole behind the newest copy."""
        now_s = int(time.time())
        if self._reached_s is None:
            self._reached_s = self._service.newest_s(self._feed, Period(0, now_s + 1), self._own_copies) or 0
        whole = Period(max(self._floor_s, self._reached_s - look_back_s), now_s + self._feed.ahead_s)
        for period in self._slices(whole):
            self._update_slice(period, now_s, changes)
            self._reached_s = max(self._reached_s, self.newest_s or 0)
            self._sent = self._sent[self._sent[:, 2] >= self._reached_s - REVISED_S]

    def _update_slice(self, period: Period, now_s: int, changes: Changes) -> None:
        present = self._by_identity(self._site.all_within(self._feed, period, {}))
        times_s = [self._feed.position_s(document) or 0 for document in present.values()]
        self._remove_deleted(Period(max(period.start_s, now_s - REVISED_S), period.end_s), present, changes)
        self._send_changed(present, changes)
        # Not the present: a phone that has been offline for days still has those days to upload.
        self.newest_s = max((time_s for time_s in times_s if time_s <= now_s), default=self.newest_s)

    def _slices(self, whole: Period) -> list[Period]:
        """Each but the newest starts a week before its newest document, so empty years cost no requests."""
        edges_s = [whole.end_s]
        while edges_s[-1] - whole.start_s > _SLICE_S:
            newest_s = self._site.newest_s(self._feed, Period(whole.start_s, edges_s[-1]), {})
            if newest_s is None or (edge_s := min(newest_s, edges_s[-1]) - _SLICE_S) <= whole.start_s:
                break
            edges_s.append(edge_s)
        return [Period(*edges) for edges in pairwise([whole.start_s, *reversed(edges_s)])]

    def _by_identity(self, documents: Iterable[Document]) -> dict[Hashable, Document]:
        marked_ones = (marked(document, self._site.name) for document in documents)
        return {self._feed.identity(document): document for document in marked_ones}

    def _remove_deleted(self, period: Period, present: dict[Hashable, Document], changes: Changes) -> None:
        """Adds to `present` the treatments that turn out to have been moved out of the period."""
        feed = self._feed
        copies = {feed.identity(copy): copy for copy in self._service.all_within(feed, period, self._own_copies)}
        for identity, copy in copies.items():
            if identity not in present and feed is TREATMENTS and OBJECT_ID.fullmatch(str(identity)):
                moved = self._site.documents(feed.name, {"find[_id]": copy[COPIED_ID]})
                present |= self._by_identity(one for one in moved if one.get("_id") == identity)
            if identity not in present:
                # Another of the site's documents may have been merged into this copy, so all are sent again.
                self._sent = self._sent[:0]
                just_this = {"find[_id]": copy["_id"], f"find[{feed.time_field}]": copy[feed.time_field]}
                self._service.delete(feed.name, just_this | self._own_copies)
                changes.deleted += 1

    def _send_changed(self, present: dict[Hashable, Document], changes: Changes) -> None:
        sent = {row[0]: row for row in self._sent.tolist()}
        rows = [[hash(key), digest(one), self._feed.position_s(one) or 0] for key, one in present.items()]
        changed = (one for one, row in zip(present.values(), rows, strict=True) if sent.get(row[0]) != row)
        upload(self._service, self._feed.name, changed, changes)
        sent |= {row[0]: row for row in rows}
        self._sent = np.array(list(sent.values()), np.int64).reshape(-1, 3)
