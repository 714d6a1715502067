"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

PROBLEM_MEDIA_TYPE = "application/problem+json"
MAX_DETAIL_LENGTH = 1000


class ProblemDocument(BaseModel):
    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    code: str = Field(description="Stable: programs may match on it.", examples=["unknown_patient"])
    detail: str = Field(description="Names the cause.", examples=["there is no such patient"])


class Problem(Exception):
    """Raise it anywhere under a route. `members` are added to the document."""

    def __init__(
        self, status: int, code: str, detail: str, *, headers: Mapping[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(code)
        self.status, self.code, self.headers, self.members = status, code, headers, members
        # A detail may quote the request, which can be long or hold half a surrogate pair.
        self.detail = detail[:MAX_DETAIL_LENGTH].encode(errors="replace").decode()

    def document(self) -> dict[str, Any]:
        heading = {"type": "about:blank", "title": HTTPStatus(self.status).phrase, "status": self.status}
        return heading | {"code": self.code, "detail": self.detail} | self.members

    def response(self) -> Response:
        return Response(orjson.dumps(self.document()), self.status, self.headers, PROBLEM_MEDIA_TYPE)


def unavailable(code: str, detail: str, **members: Any) -> Problem:
    return Problem(503, code, detail, headers={"Retry-After": "1"}, **members)


def overloaded() -> Problem:
    return unavailable("overloaded", "too much work is waiting: try again shortly")


def internal_error() -> Problem:
    return Problem(500, "internal_error", "the service failed: its log says where")


def unauthorized(detail: str) -> Problem:
    return Problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


def unknown_patient() -> Problem:
    return Problem(404, "unknown_patient", "there is no such patient")


def invalid_request(detail: str) -> Problem:
    return Problem(422, "invalid_request", detail)


def invalid_fields(errors: Sequence[Any]) -> Problem:
    """From pydantic's list of errors."""
    causes = (
        f"{'.'.join(map(str, error['loc'])) or 'body'}: {error['msg'].removeprefix('Value error, ')}"
        for error in errors[:5]
    )
    return invalid_request("; ".join(causes))


def answer_errors_with_problems(app: FastAPI) -> None:
    """For what the framework still answers: see `Supervisor`."""

    @app.exception_handler(Exception)
    async def unforeseen(request: Request, error: Exception) -> Response:
        return internal_error().response()

    @app.exception_handler(HTTPException)
    async def from_framework(request: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        detail = {404: "there is no such route: see /docs", 405: f"this route does not take {request.method}"}
        problem = Problem(error.status_code, code, detail.get(error.status_code, error.detail), headers=error.headers)
        return problem.response()
