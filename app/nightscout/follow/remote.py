"""A client of API v1. A site is a `Source`, which can only be read; the service is a `Target` too."""

from collections.abc import Iterator, Mapping
from typing import Any

from app.errors import CommandError
from app.nightscout.documents import Document
from app.nightscout.follow.feeds import ENTRIES, Feed
from app.nightscout.follow.link import NOTHING, Link, Packed
from app.plumbing.times import Period

PAGE_SIZE = 1000


class Source:
    def __init__(self, link: Link) -> None:
        self.link, self.name = link, link.name

    def close(self) -> None:
        self.link.close()

    def documents(self, collection: str, query: Mapping[str, Any]) -> list[Document]:
        return self.link.documents_in(self.link.ask("GET", collection, query), collection)

    def newest_profiles(self, count: int) -> list[Document]:
        """A server that keeps none can still be followed."""
        return self.link.documents_in(self.link.ask("GET", "profile", {"count": count}, may_be_absent=True), "profile")

    def newest(self, feed: Feed, period: Period, only: Mapping[str, str], count: int) -> list[Document]:
        return self._checked(feed, period, self._page(feed, period, only, count))

    def newest_s(self, feed: Feed, period: Period, only: Mapping[str, str]) -> int | None:
        newest = self.newest(feed, period, only, count=1)
        return feed.position_s(newest[0]) if newest else None

    def all_within(self, feed: Feed, period: Period, only: Mapping[str, str]) -> Iterator[Document]:
        """Oldest first, once all have come. A document at the edge of a page comes twice."""
        pages, largest_count, end_s = list[Packed](), 0, period.end_s
        while True:
            asked = Period(period.start_s, end_s)
            pages.append(self._page(feed, asked, only, PAGE_SIZE))
            count, last = self._extent(feed, asked, pages[-1])
            # A site may give fewer than were asked for, so only a page shorter than an earlier one is surely the last.
            if not last or count < largest_count or (oldest_s := self._sorted_at_s(feed, last, only)) >= end_s:
                break
            # The oldest second is asked for again, since the page may have ended within it.
            largest_count, end_s = count, oldest_s + 1 if oldest_s + 1 < end_s else oldest_s
        for page in reversed(pages):
            yield from reversed(self.link.documents_in(page, feed.name))

    def _extent(self, feed: Feed, period: Period, packed: Packed) -> tuple[int, Document | None]:
        """How many documents the page has, and the last of them that has a time."""
        page = self._checked(feed, period, packed)
        return len(page), next((one for one in reversed(page) if feed.positions_s(one)), None)

    def _sorted_at_s(self, feed: Feed, document: Document, only: Mapping[str, str]) -> int:
        """Of a time with an offset, only the site can tell whether it goes by what is written or by what is meant."""
        *earlier, latest_s = feed.positions_s(document)
        return next(
            (s for s in earlier if document in self.newest(feed, Period(s - 1, s + 1), only, PAGE_SIZE)), latest_s
        )

    def _page(self, feed: Feed, period: Period, only: Mapping[str, str], count: int) -> Packed:
        if period.start_s >= period.end_s:
            return NOTHING
        field = f"find[{feed.time_field}]"
        bounds = {f"{field}[$gte]": feed.spell(period.start_s), f"{field}[$lt]": feed.spell(period.end_s)}
        return self.link.ask("GET", feed.name, {"count": count, **bounds, **only})

    def _checked(self, feed: Feed, period: Period, packed: Packed) -> list[Document]:
        page = self.link.documents_in(packed, feed.name)
        # Whatever lay behind such a page would pass for deleted.
        if feed is ENTRIES and any((feed.position_s(entry) or 0) >= period.end_s for entry in page):
            raise CommandError(f"{self.name} ignores find[date], so its entries cannot be read page by page")
        return page


class Target(Source):
    def upload(self, collection: str, documents: list[Document]) -> list[Document]:
        return self.link.documents_in(self.link.ask("POST", collection, {}, documents), collection)

    def delete(self, collection: str, query: Mapping[str, Any]) -> None:
        self.link.ask("DELETE", collection, query)
