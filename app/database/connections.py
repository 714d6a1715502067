"""Connections to read and to write with. A database that cannot be reached becomes a 503."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext

from sqlalchemy import exc
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.database.engines import make_engine, parse_url
from app.plumbing.problems import Problem, unavailable

log = logging.getLogger(__name__)

READ_CONNECTIONS = 6
WRITE_CONNECTIONS = 5
# PostgreSQL's classes of error that pass: connection, read-only, deadlock, resources, shutdown, input and output.
_PASSING_STATES = ("08", "25006", "40", "53", "57", "58")


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._reader = make_engine(self.url, writes=False, connections=READ_CONNECTIONS)
        self._writer = make_engine(self.url, writes=True, connections=1 if self.is_sqlite else WRITE_CONNECTIONS)
        self._ordinary_writes = asyncio.Semaphore(1 if self.is_sqlite else WRITE_CONNECTIONS - 1)

    @asynccontextmanager
    async def read(self) -> AsyncIterator[AsyncConnection]:
        """Each statement sees one moment of the database. Two statements may see two."""
        connection = await self._connect(self._reader)
        try:
            yield connection
        except (exc.DBAPIError, OSError) as error:
            _raise_if_outage(error)
            raise
        finally:
            await connection.close()

    @asynccontextmanager
    async def write(self, *, urgent: bool = False) -> AsyncIterator[AsyncConnection]:
        """One transaction, committed on the way out. A connection is kept free for the `urgent` batch of readings."""
        async with nullcontext() if urgent else self._ordinary_writes:
            connection = await self._connect(self._writer)
            try:
                yield connection
                await connection.commit()
            except (exc.DBAPIError, OSError) as error:
                _raise_if_outage(error)
                raise
            finally:
                await connection.close()

    async def scrub(self) -> None:
        """Empty SQLite's write-ahead log, which still holds what was just erased."""
        if self.is_sqlite:
            async with self.read() as connection:
                await connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    async def close(self) -> None:
        await self._reader.dispose()
        await self._writer.dispose()

    async def _connect(self, engine: AsyncEngine) -> AsyncConnection:
        try:
            connection = await engine.connect()
            if not self.is_sqlite and _is_closed(connection):
                # The server went away while the connection was idle. Seeing that costs nothing, unlike a ping.
                await connection.invalidate()
                await connection.close()
                return await self._connect(engine)
        except Exception as error:
            raise _outage(error) from error
        return connection


def _raise_if_outage(error: Exception) -> None:
    state = str(getattr(getattr(error, "orig", None), "sqlstate", ""))
    passing = isinstance(error, OSError | exc.OperationalError) or state.startswith(_PASSING_STATES)
    if passing or getattr(error, "connection_invalidated", False):
        raise _outage(error) from error


def _is_closed(connection: AsyncConnection) -> bool:
    assert connection.sync_connection is not None
    driver = connection.sync_connection.connection.driver_connection
    return driver is None or bool(driver.is_closed())


def _outage(error: Exception) -> Problem:
    cause = getattr(error, "orig", None) or error
    log.warning("database unavailable", extra={"fields": {"error": type(cause).__name__}})
    return unavailable("database_unavailable", "the database cannot be reached or is busy: try again shortly")
