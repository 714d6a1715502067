"""Engines for the two databases. They only open connections: `connections` keeps those."""

import sqlite3
import time
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, NullPool, event, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from app.database.libpq import SocketOptions, translate
from app.errors import CommandError

MAX_WAIT_S = 30
SQLITE_BUSY_S = 0.5
# SQLite cannot wait without a limit.
_SQLITE_MIGRATION_WAIT_S = 7 * 24 * 3600
# Every query here is a few index look-ups. Planning each batch anew costs more than running it, and a plan made
# while a table was small must still be right once it is large. A backend that waits for a lock does not notice that
# its client has gone, so it must give up by itself.
_SESSION_SETTINGS = (
    "SET jit = off; SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;"
    "SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET lock_timeout = '2s'"
)
# Another replica's migration takes as long as it takes, whatever limits the role has.
_MIGRATION_SETTINGS = "SET LOCAL lock_timeout = 0", "SET LOCAL statement_timeout = 0"


def parse_url(text: str) -> URL:
    """Takes the URLs that libpq and hosting services give out, and names our driver."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise CommandError("GLUCAST_DATABASE_URL is not a URL such as postgresql://user:password@host/name") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+asyncpg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite+aiosqlite")
    raise CommandError("GLUCAST_DATABASE_URL must start with postgresql://, or with sqlite:/// and a file's path")


def make_engine(url: URL, *, migrates: bool = False) -> AsyncEngine:
    """Unless it migrates, it begins no transaction by itself, which saves a read two round trips."""
    is_sqlite = url.get_backend_name() == "sqlite"
    if is_sqlite:
        arguments: dict[str, Any] = {"timeout": _SQLITE_MIGRATION_WAIT_S if migrates else SQLITE_BUSY_S}
        set_up = partial(_set_up_sqlite)
    else:
        url, arguments, socket_options = translate(url)
        set_up = partial(_set_up_postgresql, socket_options, migrates)
    engine = create_async_engine(
        url,
        poolclass=NullPool,
        hide_parameters=True,
        connect_args=arguments,
        **({} if migrates else {"isolation_level": "AUTOCOMMIT"}),
    )
    event.listen(engine.sync_engine, "connect", set_up)
    if migrates:
        event.listen(engine.sync_engine, "begin", _begin_migration)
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


def _begin_migration(connection: Connection) -> None:
    for statement in ["BEGIN IMMEDIATE"] if connection.dialect.name == "sqlite" else _MIGRATION_SETTINGS:
        connection.exec_driver_sql(statement)


def _set_up_postgresql(socket_options: SocketOptions, migrates: bool, connection: Any, _: Any) -> None:
    # asyncpg has no public way to its socket.
    socket_options.apply(connection.driver_connection._transport.get_extra_info("socket"))
    if not migrates:
        connection.run_async(lambda driver: driver.execute(_SESSION_SETTINGS))
