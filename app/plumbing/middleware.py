"""The outermost layer of every request: admission, the last word on errors, the log and the latency metric."""

import logging
import time
from functools import cache
from http import HTTPMethod

from fastapi import FastAPI, Request
from fastapi.routing import APIRoute
from prometheus_client import Histogram
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from app.plumbing.metrics import REQUEST_SECONDS
from app.plumbing.problems import Problem, internal_error, overloaded
from app.plumbing.routes import Route
from app.plumbing.work import LIGHT_BODY_BYTES, MB

log = logging.getLogger(__name__)

MAX_REQUESTS_IN_FLIGHT = 2048
# Large bodies wait in temporary files.
MAX_BODY_BYTES_IN_FLIGHT = 8192 * MB
CLIENT_HUNG_UP = 499
SLOW_REQUEST_S = 5
_METHODS = frozenset(method.value for method in HTTPMethod)
_HEADERS = [(b"x-content-type-options", b"nosniff")]
_API_HEADERS = [*_HEADERS, (b"cache-control", b"no-store")]


class Supervisor:
    """It finds the route itself, and leaves to the framework only its docs, static files, 404 and 405."""

    def __init__(self, app: FastAPI, access_log: bool) -> None:
        self._app, self._state, self._access_log = app.build_middleware_stack(), app.state, access_log
        self._routes: dict[str, list[Route]] = {}
        for route in app.routes:
            if isinstance(route, Route):
                for method in route.methods or ():
                    self._routes.setdefault(method, []).append(route)
            elif isinstance(route, APIRoute) and not route.path.startswith("/docs"):
                raise TypeError(f"the route {route.path} must declare its guard and its kind of work")
        self._requests = 0
        self._body_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, body_bytes = time.perf_counter(), 0, 0

        async def counting_receive() -> Message:
            nonlocal body_bytes
            message = await receive()
            size = len(message.get("body", b""))
            body_bytes += size
            self._body_bytes += size
            # Small bodies always pass, so that a crowd of imports cannot shut out the live feeds.
            if self._body_bytes > MAX_BODY_BYTES_IN_FLIGHT and body_bytes > LIGHT_BODY_BYTES:
                raise overloaded()
            return message

        async def noting_send(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                added = _API_HEADERS if scope["path"].startswith(("/v1/", "/api/")) else _HEADERS
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        self._requests += 1
        try:
            if self._requests > MAX_REQUESTS_IN_FLIGHT and scope["path"] != "/healthz":
                raise overloaded()
            for route in self._routes.get(scope["method"], ()):
                if found := route.path_regex.match(scope["path"]):
                    scope["route"], scope["path_params"] = route, found.groupdict()
                    response = await route.answer(Request(scope, counting_receive), self._state.services.parts)
                    return await response(scope, receive, noting_send)
            await self._app(scope, counting_receive, noting_send)
        except Problem as problem:
            await problem.response()(scope, receive, noting_send)
        except ClientDisconnect:
            status = CLIENT_HUNG_UP
        except Exception:
            log.exception("request failed")
            if not status:
                await internal_error().response()(scope, receive, noting_send)
        finally:
            self._requests -= 1
            self._body_bytes -= body_bytes
            self._report(scope, status, time.perf_counter() - started)

    def _report(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, since the path itself names a patient and the query may hold a secret.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        _latency(method, route, status).observe(seconds)
        if self._access_log or status >= 400 or seconds > SLOW_REQUEST_S:
            fields = {"method": method, "route": route, "status": status, "duration_ms": round(1000 * seconds, 1)}
            log.info("request", extra={"fields": fields})


@cache
def _latency(method: str, route: str, status: int) -> Histogram:
    return REQUEST_SECONDS.labels(method, route, str(status))
