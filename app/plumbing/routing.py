"""Parameters and replies that many routes share."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

import orjson
from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.plumbing.problems import invalid_request
from glucose.units import Unit

Item = TypeVar("Item")

DEFAULT_PAGE_SIZE = 1000
MAX_PAGE_SIZE = 10_000

Limit = Annotated[int, Query(ge=1, description=f"The most items in one page. A page never exceeds {MAX_PAGE_SIZE}.")]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
UnitName = Annotated[str | None, Query(description="`mg/dL` or `mmol/L`.", examples=["mg/dL"])]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(None, description="Null on the last page.")


class Deleted(BaseModel):
    deleted: int = Field(examples=[1])


class NoticeReply(BaseModel):
    code: str = Field(description="Stable: programs may match on it.")
    detail: str


class CsvResponse(Response):
    media_type = "text/csv"


def to_json(content: Any) -> bytes:
    return orjson.dumps(content, option=orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z)


def json_reply(content: Any, status: int = 200) -> Response:
    """For large or frequent replies, which the route's `response_model` describes without checking them again."""
    return Response(to_json(content), status, media_type="application/json")


def page_of(items: Sequence[Item], limit: int, position: Callable[[Item], str]) -> tuple[Sequence[Item], str | None]:
    """Cut what a query with `LIMIT rows_to_fetch(limit)` gave to one page, and give the cursor of the next."""
    size = rows_to_fetch(limit) - 1
    return items[:size], position(items[size - 1]).encode().hex() if len(items) > size else None


def rows_to_fetch(limit: int) -> int:
    return min(limit, MAX_PAGE_SIZE) + 1


def position_in(cursor: str, parse: Callable[[str], Item]) -> Item:
    try:
        position = bytes.fromhex(cursor).decode()
        if not position.isprintable():
            raise ValueError(position)
        return parse(position)
    except ValueError:
        raise invalid_request("cursor: pass the `next_cursor` of the page before") from None


def bounded_int(text: str) -> int:
    """An integer that a database column can hold."""
    if abs(int(text)) >= 2**62:
        raise ValueError(text)
    return int(text)


def parse_unit(name: str | None) -> Unit | None:
    try:
        return None if name is None else Unit.parse(name)
    except ValueError as error:
        raise invalid_request(str(error)) from error
