"""Lends connections: to each kind of work its own share, and never past a deadline. An outage becomes a 503."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress

from sqlalchemy import exc

from app.database.connection import Connection
from app.database.engines import make_engine, parse_url
from app.plumbing.problems import Problem, unavailable
from app.plumbing.turns import Turns
from app.plumbing.work import CURRENT_JOB, HEAVY, KINDS, Job, current_job

log = logging.getLogger(__name__)

# PostgreSQL's classes of error that pass: connection, read-only, deadlock, resources, shutdown, input and output.
_PASSING_STATES = ("08", "25006", "40", "53", "57", "58")
_LOCK_NOT_AVAILABLE = "55P03"
_WATCH_EVERY_S = 0.2
_SILENT_AFTER_S = 2
# What any statement gets on a connection as old as one that fell silent.
_SUSPECT_SILENCE_S = 15
# What is left for connecting, to a request that has already queued behind a silent connection.
_SHORT_CONNECT_S = 1
_MAX_IMPORT_WAIT_S = 60


class LockedError(Problem):
    """The database answers, but someone else holds the rows."""

    def __init__(self) -> None:
        detail = "these records are being changed elsewhere: try again shortly"
        super().__init__(503, "database_unavailable", detail, headers={"Retry-After": "1"})


class Database:
    """Never ask for a second connection while holding one: the share may have none left."""

    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = make_engine(self.url)
        self._shares = {work.name: Turns(f"{work.name}_connections", work.connections) for work in KINDS}
        self._writers: AbstractAsyncContextManager[None] = (
            Turns("sqlite_writer", 1) if self.is_sqlite else nullcontext()
        )
        self._idle: list[Connection] = []
        self._lent: dict[Connection, Job] = {}
        self._watch: asyncio.TimerHandle | None = None
        self._last_silence = 0.0
        self._last_failure_to_connect = 0.0
        self._heavy_writes = 0
        self._no_heavy_write = asyncio.Event()

    def read(self) -> AbstractAsyncContextManager[Connection]:
        """Each statement sees one moment of the database. Two statements may see two."""
        return self._lend(writes=False)

    def write(self) -> AbstractAsyncContextManager[Connection]:
        """One transaction, committed on the way out."""
        if self.is_sqlite and current_job().work.name == HEAVY.name:
            return self._write_while_others_wait()
        return self._lend(writes=True)

    async def outwait_imports(self) -> None:
        """SQLite has one writer, and an import may hold it for longer than a deadline, which starts anew afterwards.

        Otherwise one patient's import would cost all the others their live readings.
        """
        if self._heavy_writes and (work := current_job().work).name != HEAVY.name:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._no_heavy_write.wait(), _MAX_IMPORT_WAIT_S)
            CURRENT_JOB.set(Job.starting_now(work))

    async def scrub(self) -> None:
        """Empty SQLite's write-ahead log, which still holds what was just erased."""
        for _ in range(20 if self.is_sqlite else 0):
            async with self.read() as connection:
                [(was_busy, _, _)] = await connection.fetch("PRAGMA wal_checkpoint(TRUNCATE)")
            if not was_busy:
                return

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().discard()
        await self._engine.dispose()

    @asynccontextmanager
    async def _write_while_others_wait(self) -> AsyncIterator[Connection]:
        self._heavy_writes += 1
        self._no_heavy_write.clear()
        try:
            async with self._lend(writes=True) as connection:
                yield connection
        finally:
            self._heavy_writes -= 1
            if not self._heavy_writes:
                self._no_heavy_write.set()

    @asynccontextmanager
    async def _lend(self, *, writes: bool) -> AsyncIterator[Connection]:
        if writes:
            await self.outwait_imports()
        job = current_job()
        async with self._writers if writes else nullcontext(), self._shares[job.work.name]:
            connection = await self._take(job)
            self._lent[connection] = job
            self._watch = self._watch or asyncio.get_running_loop().call_later(_WATCH_EVERY_S, self._drop_the_overdue)
            is_reusable = False
            try:
                if writes:
                    await connection.begin_writing(job)
                yield connection
                if writes:
                    await connection.commit()
                is_reusable = True
            except Exception as error:
                problem = _as_problem(error, connection)
                with suppress(Exception):
                    await connection.rollback()
                    is_reusable = True
                if problem is not None:
                    raise problem from error
                raise
            finally:
                del self._lent[connection]
                if is_reusable and not connection.is_lost:
                    self._idle.append(connection)
                else:
                    await connection.discard()

    async def _take(self, job: Job) -> Connection:
        while self._idle:
            if not self._is_suspect(connection := self._idle.pop()) and not connection.is_lost:
                return connection
            await connection.discard()
        return await self._open(job)

    async def _open(self, job: Job) -> Connection:
        # Those who queued while it failed do not each wait to see it fail again.
        if max(job.started, time.monotonic() - _SHORT_CONNECT_S) < self._last_failure_to_connect:
            raise _outage(ConnectionError())
        has_waited = job.started < self._last_silence and job.work.name != HEAVY.name
        try:
            async with asyncio.timeout(min(job.seconds_left, _SHORT_CONNECT_S if has_waited else job.work.silence_s)):
                return await Connection(self._engine).open()
        except Exception as error:
            self._last_failure_to_connect = time.monotonic()
            raise _outage(error) from error

    def _is_suspect(self, connection: Connection) -> bool:
        """What silenced one connection, such as a failover, has most likely silenced all that were open then."""
        return connection.opened < self._last_silence

    def _drop_the_overdue(self) -> None:
        now = time.monotonic()
        for connection, job in self._lent.items():
            if connection.asked is None:
                continue
            waited_s = now - connection.asked
            is_silent = waited_s > job.work.silence_s or (
                self._is_suspect(connection) and waited_s > _SUSPECT_SILENCE_S
            )
            if is_silent or now > job.deadline:
                if waited_s > _SILENT_AFTER_S and not self._is_suspect(connection):
                    self._last_silence = now
                connection.drop()
        loop = asyncio.get_running_loop()
        self._watch = loop.call_later(_WATCH_EVERY_S, self._drop_the_overdue) if self._lent else None


def _as_problem(error: Exception, connection: Connection) -> Problem | None:
    """None for an error that trying again would not cure."""
    if isinstance(error, Problem):
        return None
    state = str(getattr(getattr(error, "orig", error), "sqlstate", ""))
    if state == _LOCK_NOT_AVAILABLE:
        return LockedError()
    passes = isinstance(error, OSError | exc.OperationalError | sqlite3.OperationalError)
    return _outage(error) if passes or state.startswith(_PASSING_STATES) or connection.is_lost else None


def _outage(error: Exception) -> Problem:
    cause = getattr(error, "orig", None) or error
    log.warning("database unavailable", extra={"fields": {"error": type(cause).__name__}})
    return unavailable("database_unavailable", "the database cannot be reached or is busy: try again shortly")
