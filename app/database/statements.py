"""SQL that takes many rows of parameters in one round trip."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import orjson
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.connection import Connection

Item = TypeVar("Item")

# Small enough that one chunk does not hold the event loop for more than a few milliseconds.
CHUNK_ROWS = 1000


class Statement:
    """Plain SQL that may read the table `batch`, which holds the rows that it is run with.

    `batch` gives that table's columns, each with its PostgreSQL type. `sqlite` is the SQL for SQLite, where it differs.

    A look-up for each row is written `LATERAL (... OFFSET 0)` for PostgreSQL and `CROSS JOIN` for SQLite, which both
    fix the order of the join. A plain join lets the planner, while a table is small, choose to read all of it, and
    that plan is kept as the table grows.
    """

    def __init__(self, sql: str, *, batch: Mapping[str, str], sqlite: str | None = None) -> None:
        heading = f"WITH batch({', '.join(batch)}) AS"
        arrays = ", ".join(f"${number}::{kind}[]" for number, kind in enumerate(batch.values(), 1))
        self.postgresql = f"{heading} (SELECT * FROM unnest({arrays})) {sql}"
        fields = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(batch)))
        # The LIMIT stops SQLite from inlining the fields, and so parsing them again for every row that they meet.
        self.sqlite = f"{heading} (SELECT {fields} FROM json_each(?1) LIMIT -1 OFFSET 0) {sqlite or sql}"

    async def run(self, connection: AsyncConnection, rows: Sequence[tuple[Any, ...]]) -> Sequence[Any]:
        if not rows:
            return []
        assert isinstance(connection, Connection)
        if connection.is_sqlite:
            return await connection.fetch(self.sqlite, orjson.dumps(rows, default=list).decode())
        return await connection.fetch(self.postgresql, *zip(*rows, strict=True))


def upsert(table: str, key: Mapping[str, str], values: Mapping[str, str]) -> Statement:
    """Adds rows that hold the key's columns and then the values, or replaces the values where the key is taken."""
    replaced = ", ".join(f"{name} = excluded.{name}" for name in values)
    return Statement(
        f"""INSERT INTO {table} ({", ".join([*key, *values])}) SELECT * FROM batch WHERE true
        ON CONFLICT ({", ".join(key)}) DO UPDATE SET {replaced}""",
        batch={**key, **values},
    )


def chunks(items: Sequence[Item], size: int = CHUNK_ROWS) -> Iterator[Sequence[Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))
