"""One open connection: SQLAlchemy's, with a short way to the driver, and a note of how long an answer is taking."""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import asyncpg
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.plumbing.work import Job

Answer = TypeVar("Answer")


class _Row(asyncpg.Record):
    """Its columns are attributes too, as in SQLAlchemy's rows."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Connection(AsyncConnection):
    def __init__(self, engine: AsyncEngine) -> None:
        super().__init__(engine)
        self.is_sqlite = engine.dialect.name == "sqlite"
        self.opened = time.monotonic()
        self.asked: float | None = None
        """When the statement that is now running was sent."""
        self._was_dropped = False
        self._driver: Any = None

    async def open(self) -> "Connection":
        await self.start()
        self._driver = (await self.get_raw_connection()).driver_connection
        return self

    @property
    def is_lost(self) -> bool:
        """Seeing this costs nothing, unlike a ping."""
        return self._was_dropped or self.invalidated or (not self.is_sqlite and self._driver.is_closed())

    def drop(self) -> None:
        """Fail the running statement at once. Cancelling it would itself wait for a server that hangs."""
        self._was_dropped = True
        if self.is_sqlite:
            with suppress(ValueError, sqlite3.Error):
                self._driver._conn.interrupt()
        else:
            self._driver.terminate()

    async def discard(self) -> None:
        self.drop()
        with suppress(Exception):
            await self.invalidate()
            await self.close()

    async def execute(self, *arguments: Any, **options: Any) -> Any:
        return await self._timed(super().execute(*arguments, **options))

    async def fetch(self, sql: str, *parameters: Any) -> Sequence[Any]:
        """Plain SQL, with the driver's own placeholders."""
        if not self.is_sqlite:
            return await self._timed(self._driver.fetch(sql, *parameters, record_class=_Row))
        result = await self._timed(self.exec_driver_sql(sql, parameters))
        return result.all() if result.returns_rows else []

    async def begin_writing(self, job: Job) -> None:
        if not self.is_sqlite:
            # The second limit frees the patients that a frozen or cut-off replica has locked.
            return await self._command(
                f"BEGIN; SET LOCAL lock_timeout = {1000 * job.work.lock_wait_s:.0f};"
                f"SET LOCAL idle_in_transaction_session_timeout = {2000 * job.work.silence_s:.0f}"
            )
        while True:
            try:
                # A plain BEGIN that reads and then writes fails at once if another process wrote in between.
                return await self._command("BEGIN IMMEDIATE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or job.seconds_left < 1:
                    raise
                await asyncio.sleep(0.01)

    async def commit(self) -> None:
        await self._end_transaction("COMMIT")

    async def rollback(self) -> None:
        await self._end_transaction("ROLLBACK")

    async def _end_transaction(self, command: str) -> None:
        if self.is_lost:
            raise ConnectionError("the connection was lost")
        if self._driver.in_transaction if self.is_sqlite else self._driver.is_in_transaction():
            await self._command(command)

    async def _command(self, sql: str) -> None:
        await self._timed(self._driver.execute_fetchall(sql) if self.is_sqlite else self._driver.execute(sql))

    async def _timed(self, answer: Awaitable[Answer]) -> Answer:
        self.asked = time.monotonic()
        try:
            return await answer
        finally:
            self.asked = None
