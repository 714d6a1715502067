"""Requests to one server. Errors never hold a URL's secret or query."""

import json
import ssl
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from typing import Any, NamedTuple

import httpx

from app.errors import CommandError
from app.nightscout.documents import Document
from app.plumbing.problems import PROBLEM_MEDIA_TYPE
from app.plumbing.work import MB

TIMEOUT = httpx.Timeout(120, connect=20)
MAX_REPLY_S = 600
MAX_REPLY_BYTES = 20 * MB


class OutageError(CommandError):
    """It may pass, so a follower waits and tries again."""

    def __init__(self, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Packed(NamedTuple):
    """JSON, compressed. Hundreds of followers may each hold a week of documents while they wait for their sites."""

    content: bytes

    def unpacked(self) -> Any:
        """None if it is no JSON."""
        with suppress(ValueError, RecursionError):
            return json.loads(zlib.decompress(self.content))
        return None


NOTHING = Packed(zlib.compress(b"[]"))


class Link:
    def __init__(
        self, url: httpx.URL, *, headers: Mapping[str, str], query: Mapping[str, str], if_refused: str
    ) -> None:
        """`query` goes with every request. `if_refused` tells the user what to do about a 401."""
        prefix = url.path.partition("/api/v1")[0].rstrip("/")
        self.name = url.netloc.decode() + prefix
        self.while_waiting: Callable[[], AbstractContextManager[None]] = nullcontext
        self._root = url.copy_with(username="", password="", path=f"{prefix}/api/v1/", query=None, fragment=None)
        self._headers, self._query, self._if_refused = {"accept": "application/json", **headers}, query, if_refused
        self._client: httpx.Client | None = None
        self._has_answered = False

    def close(self) -> None:
        """The next request connects again."""
        if self._client:
            self._client.close()
        self._client = None

    def ask(
        self, method: str, collection: str, query: Mapping[str, Any], body: object = None, may_be_absent: bool = False
    ) -> Packed:
        self._client = self._client or httpx.Client(headers=self._headers, timeout=TIMEOUT, verify=_tls_context())
        url, parameters = self._root.join(f"{collection}.json"), {**self._query, **query}
        try:
            with self.while_waiting(), self._client.stream(method, url, params=parameters, json=body) as reply:
                packed = self._receive(reply)
        except httpx.RequestError as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            raise OutageError(f"no answer from {self.name}: {cause}") from None
        if may_be_absent and reply.status_code == 404:
            return NOTHING
        if not reply.is_success:
            raise self._error_of(reply, packed, collection)
        return packed

    def documents_in(self, packed: Packed, collection: str) -> list[Document]:
        if not isinstance(documents := packed.unpacked(), list):
            raise self._unexpected(f"{self.name} did not answer with a JSON array of {collection}")
        self._has_answered |= packed is not NOTHING
        return [document for document in documents if isinstance(document, dict)]

    def _receive(self, reply: httpx.Response) -> Packed:
        packer, give_up = zlib.compressobj(1, wbits=12, memLevel=4), time.monotonic() + MAX_REPLY_S
        pieces, size = [], 0
        for piece in reply.iter_bytes():
            size += len(piece)
            if size > MAX_REPLY_BYTES or time.monotonic() > give_up:
                raise self._unexpected(f"the answer of {self.name} does not end")
            pieces.append(packer.compress(piece))
        return Packed(b"".join([*pieces, packer.flush()]))

    def _error_of(self, reply: httpx.Response, packed: Packed, collection: str) -> CommandError:
        is_problem = reply.headers.get("content-type") == PROBLEM_MEDIA_TYPE
        problem = found if is_problem and isinstance(found := packed.unpacked(), dict) else {}
        status, message = reply.status_code, f"{self.name} answered {reply.status_code} for {collection}"
        if "detail" in problem:
            message += f" ({problem['detail']})"
        if status in (401, 403):
            return CommandError(f"{message}: {self._if_refused}")
        if problem.get("code") == "unknown_patient":
            return CommandError(f"{message}: check --patient or the patient's id, and that the token is theirs")
        if status in (408, 429) or status >= 500:
            wait = reply.headers.get("retry-after", "")
            return OutageError(message, float(wait) if wait.isdecimal() else 0)
        # Following it could hand the token to another host.
        return self._unexpected(f"{message}, a redirect, perhaps to https://" if reply.is_redirect else message)

    def _unexpected(self, message: str) -> CommandError:
        """At first this means a wrong address. Later it is a host's error page while the site is down."""
        return OutageError(message) if self._has_answered else CommandError(f"{message}: check the address")


@cache
def _tls_context() -> ssl.SSLContext:
    """Each holds every certificate authority."""
    return httpx.create_ssl_context()
