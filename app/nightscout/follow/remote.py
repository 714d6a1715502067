"""A client of API v1, for the site and for the service alike. Its errors never hold a URL's secret or query."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import httpx

from app.errors import CommandError
from app.nightscout.documents import Document
from app.nightscout.follow.feeds import ENTRIES, Feed
from app.plumbing.problems import PROBLEM_MEDIA_TYPE
from app.plumbing.times import Period

PAGE_SIZE = 1000
TIMEOUT = httpx.Timeout(120, connect=20)


class OutageError(CommandError):
    """It may pass, so a follower waits and tries again."""

    def __init__(self, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Remote:
    def __init__(
        self, url: httpx.URL, *, headers: Mapping[str, str], query: Mapping[str, str], if_refused: str
    ) -> None:
        """`query` goes with every request. `if_refused` tells the user what to do about a 401."""
        prefix = url.path.partition("/api/v1")[0].rstrip("/")
        self.name = url.netloc.decode() + prefix
        self._root = url.copy_with(username="", password="", path=f"{prefix}/api/v1/", query=None, fragment=None)
        self._client = httpx.Client(headers={"accept": "application/json", **headers}, timeout=TIMEOUT)
        self._query, self._if_refused = query, if_refused
        self._has_answered = False

    def close(self) -> None:
        self._client.close()

    def documents(self, collection: str, query: Mapping[str, Any]) -> list[Document]:
        return self._as_documents(self._ask("GET", collection, query), collection)

    def newest_profiles(self, count: int) -> list[Document]:
        """A server that keeps none can still be followed."""
        reply = self._ask("GET", "profile", {"count": count}, may_be_absent=True)
        return self._as_documents(reply, "profile") if reply.is_success else []

    def upload(self, collection: str, documents: list[Document]) -> list[Document]:
        return self._as_documents(self._ask("POST", collection, {}, documents), collection)

    def delete(self, collection: str, query: Mapping[str, Any]) -> None:
        self._ask("DELETE", collection, query)

    def newest_s(self, feed: Feed, period: Period, only: Mapping[str, str]) -> int | None:
        newest = self._page(feed, period, only, count=1)
        return feed.position_s(newest[0]) if newest else None

    def all_within(self, feed: Feed, period: Period, only: Mapping[str, str]) -> list[Document]:
        """Newest first. A document at the edge of a page comes twice."""
        found, largest_count, end_s = list[Document](), 0, period.end_s
        while page := self._page(feed, Period(period.start_s, end_s), only, PAGE_SIZE):
            found += page
            # A site may give fewer than were asked for, so only a page shorter than an earlier one is surely the last.
            if len(page) < largest_count or (oldest_s := self._oldest_s(feed, page, only, end_s)) >= end_s:
                break
            # The oldest second is asked for again, since the page may have ended within it.
            largest_count, end_s = len(page), oldest_s + 1 if oldest_s + 1 < end_s else oldest_s
        return found

    def _oldest_s(self, feed: Feed, page: list[Document], only: Mapping[str, str], end_s: int) -> int:
        last = next((one for one in reversed(page) if feed.positions_s(one)), {})
        *earlier, latest_s = feed.positions_s(last) or [end_s]
        # Only the site can tell by which of the two it sorts.
        return next((s for s in earlier if last in self._page(feed, Period(s - 1, s + 1), only, PAGE_SIZE)), latest_s)

    def _page(self, feed: Feed, period: Period, only: Mapping[str, str], count: int) -> list[Document]:
        if period.start_s >= period.end_s:
            return []
        field = f"find[{feed.time_field}]"
        bounds = {f"{field}[$gte]": feed.spell(period.start_s), f"{field}[$lt]": feed.spell(period.end_s)}
        page = self.documents(feed.name, {"count": count, **bounds, **only})
        # Whatever lay behind such a page would pass for deleted.
        if feed is ENTRIES and any((feed.position_s(entry) or 0) >= period.end_s for entry in page):
            raise CommandError(f"{self.name} ignores find[date], so its entries cannot be read page by page")
        return page

    def _ask(
        self, method: str, collection: str, query: Mapping[str, Any], body: object = None, may_be_absent: bool = False
    ) -> httpx.Response:
        url = self._root.join(f"{collection}.json")
        try:
            reply = self._client.request(method, url, params={**self._query, **query}, json=body)
        except httpx.RequestError as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            raise OutageError(f"no answer from {self.name}: {cause}") from None
        if not (reply.is_success or (may_be_absent and reply.status_code == 404)):
            raise self._error_of(reply, collection)
        return reply

    def _as_documents(self, reply: httpx.Response, collection: str) -> list[Document]:
        with suppress(ValueError, RecursionError):
            if isinstance(documents := reply.json(), list):
                self._has_answered = True
                return [document for document in documents if isinstance(document, dict)]
        raise self._unexpected(f"{self.name} did not answer with a JSON array of {collection}")

    def _error_of(self, reply: httpx.Response, collection: str) -> CommandError:
        status, problem = reply.status_code, {}
        if reply.headers.get("content-type") == PROBLEM_MEDIA_TYPE:
            with suppress(ValueError, TypeError):
                problem = dict(reply.json())
        message = f"{self.name} answered {status} for {collection}"
        if "detail" in problem:
            message += f" ({problem['detail']})"
        if status in (401, 403):
            return CommandError(f"{message}: {self._if_refused}")
        if problem.get("code") == "unknown_patient":
            return CommandError(f"{message}: check --patient, and that the token is theirs")
        if status in (408, 429) or status >= 500:
            wait = reply.headers.get("retry-after", "")
            return OutageError(message, float(wait) if wait.isdecimal() else 0)
        # Following it could hand the token to another host.
        return self._unexpected(f"{message}, a redirect, perhaps to https://" if reply.is_redirect else message)

    def _unexpected(self, message: str) -> CommandError:
        """At first this means a wrong address. Later it is a host's error page while the site is down."""
        return OutageError(message) if self._has_answered else CommandError(f"{message}: check the address")
