"""Engines for the two databases: all that differs between them, apart from `statements`."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, event, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from app.errors import CommandError

MAX_WAIT_S = 30
CONNECT_TIMEOUT_S = 5
STATEMENT_TIMEOUT_S = 120


def parse_url(text: str) -> URL:
    """Takes the URLs that libpq and hosting services give out, and names our driver."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise CommandError("GLUCAST_DATABASE_URL is not a URL such as postgresql://user:password@host/name") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        query = {("ssl" if name == "sslmode" else name): value for name, value in url.query.items()}
        return url.set(drivername="postgresql+asyncpg", query=query)
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite+aiosqlite")
    raise CommandError("GLUCAST_DATABASE_URL must start with postgresql://, or with sqlite:/// and a file's path")


def make_engine(url: URL, *, writes: bool, connections: int) -> AsyncEngine:
    """An engine that does not write runs each statement alone, which saves two round trips."""
    is_sqlite = url.get_backend_name() == "sqlite"
    engine = create_async_engine(
        url,
        pool_size=connections,
        max_overflow=0,
        pool_timeout=MAX_WAIT_S,
        hide_parameters=True,
        connect_args={"timeout": MAX_WAIT_S}
        if is_sqlite
        else {"timeout": CONNECT_TIMEOUT_S, "command_timeout": STATEMENT_TIMEOUT_S},
        **({} if writes else {"isolation_level": "AUTOCOMMIT", "pool_reset_on_return": None}),
    )
    event.listen(engine.sync_engine, "connect", _set_up_sqlite if is_sqlite else _set_up_postgresql)
    if is_sqlite and writes:
        event.listen(engine.sync_engine, "begin", _begin_immediately)
    return engine


def create_sqlite_file(url: URL) -> None:
    """For its owner alone, and in WAL mode, where readers never wait for the writer. An existing file is kept."""
    path = Path(url.database or "")
    if path.exists() and path.stat().st_size:
        return
    path.touch(mode=0o600)
    deadline = time.monotonic() + MAX_WAIT_S
    connection = sqlite3.connect(path)
    try:
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError:
                # This one statement ignores the busy timeout when two processes start together.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
    finally:
        connection.close()


def _set_up_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None
    cursor = connection.cursor()
    # FULL keeps an acknowledged record through a power cut; secure_delete overwrites what is erased.
    for pragma in ("foreign_keys = ON", "synchronous = FULL", "secure_delete = ON"):
        cursor.execute(f"PRAGMA {pragma}")
    cursor.close()


def _begin_immediately(connection: Connection) -> None:
    # A plain BEGIN that reads and then writes fails at once if another process wrote in between.
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def _set_up_postgresql(connection: Any, _: Any) -> None:
    # Every query here is a few index look-ups. Planning each batch anew costs more than running it, and a plan made
    # while a table was small must still be right once it is large.
    settings = (
        "SET jit = off; SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;"
        "SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off"
    )
    connection.run_async(lambda driver: driver.execute(settings))
