"""SQL that takes many rows of parameters in one round trip, written once for both databases."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import orjson
from sqlalchemy.ext.asyncio import AsyncConnection

Item = TypeVar("Item")

# Small enough that one chunk does not hold the event loop for more than a few milliseconds.
CHUNK_ROWS = 1000
_LOOK_UP = re.compile(r"LOOK UP (\w+) ON \(([^()]+)\)(?: ALONG (\w+))?")


class BatchStatement:
    """`columns` are the names and PostgreSQL types of the parameters. In `sql`:

    - `{batch}` is the table of parameters, named `batch`.
    - `LOOK UP table ON (condition)` joins through the table's index, once for each row so far. A plain join lets the
      planner, while a table is small, choose to read all of it, and that plan is kept as the table grows.
      A following `ALONG column` asks for that order, which settles the choice between two indexes of a small table.
    - `{among}(subquery){end}` is `IN (subquery)`, with the subquery run first for the same reason.
    - `{joined}(text, ',')` is the aggregate that joins texts.
    - `{unless_locked}` ends a SELECT that locks its patients and skips those that others hold. SQLite has one writer.
    """

    def __init__(self, sql: str, **columns: str) -> None:
        arrays = ", ".join(f"${number}::{kind}[]" for number, kind in enumerate(columns.values(), 1))
        self._postgresql = _LOOK_UP.sub(_lateral_join, sql).format(
            among="= ANY(ARRAY",
            end=")",
            batch=f"unnest({arrays}) AS batch({', '.join(columns)})",
            joined="string_agg",
            unless_locked="FOR NO KEY UPDATE OF patients SKIP LOCKED",
        )
        fields = ", ".join(f"json_extract(value, '$[{place}]') AS {name}" for place, name in enumerate(columns))
        # The LIMIT stops SQLite from inlining the fields, and so parsing them again for every row that they meet.
        self._sqlite = _LOOK_UP.sub(r"CROSS JOIN \1 ON \2", sql).format(
            among="IN",
            end="",
            batch=f"(SELECT {fields} FROM json_each(?1) LIMIT -1 OFFSET 0) AS batch",
            joined="group_concat",
            unless_locked="",
        )

    async def run(self, connection: AsyncConnection, rows: Sequence[tuple[Any, ...]]) -> Sequence[Any]:
        if not rows:
            return []
        if connection.dialect.name == "sqlite":
            result = await connection.exec_driver_sql(self._sqlite, (orjson.dumps(rows, default=list).decode(),))
        else:
            result = await connection.exec_driver_sql(self._postgresql, tuple(zip(*rows, strict=True)))
        return result.all() if result.returns_rows else []


def _lateral_join(look_up: re.Match[str]) -> str:
    table, condition, column = look_up.groups()
    order = f"ORDER BY {column}" if column else ""
    return f"CROSS JOIN LATERAL (SELECT * FROM {table} WHERE {condition} {order} OFFSET 0) AS {table}"


def chunks(items: Sequence[Item], size: int = CHUNK_ROWS) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))
