"""Server-sent events. A stream holds no queue: when its reader is ready, it looks up what has changed."""

import asyncio
import signal
import threading
import time
from collections import Counter
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing, suppress
from types import FrameType

from fastapi import Response
from sqlalchemy import select
from starlette.types import Receive, Scope, Send

from app.alerts import ledger, watches
from app.alerts.metrics import STREAMS
from app.alerts.rounds import Rounds
from app.alerts.tables import alerts
from app.alerts.tables import watches as watch_table
from app.database.connections import Database
from app.forecasts.live import LiveForecasts
from app.patients.patient import Patient
from app.plumbing.problems import Problem, unavailable
from app.plumbing.routing import to_json
from app.plumbing.work import CURRENT_JOB, SMALL, Job

MAX_STREAMS = 512
MAX_FOR_ONE_READER = 32
HEARTBEAT_S = 5
MAX_STALL_S = 30
# A stream keeps its patient watched for this long at a time, which also bridges a reader's reconnection.
LEASE_S = 120
_POLL_S = 0.5
_MAX_ALERTS_AT_ONCE = 50

# The patient as they are now, or None once the token no longer opens them.
Admission = Callable[[], Awaitable[Patient | None]]


class _Stream:
    def __init__(self, patient_key: int, admit: Admission) -> None:
        self.patient_key, self.admit = patient_key, admit
        self.woken = asyncio.Event()
        self.turn = self.forecast_turn = 0
        """The watch's, as last polled."""


class Streams:
    def __init__(self, database: Database, forecasts: LiveForecasts) -> None:
        self._database, self._forecasts = database, forecasts
        self._streams: set[_Stream] = set()
        self._by_reader: Counter[tuple[int, str | None]] = Counter()
        self._is_ending = False
        self.rounds = Rounds(self._poll, _POLL_S)

    async def open(self, patient: Patient, token_id: str | None, admit: Admission) -> Response:
        reader = patient.key, token_id
        if self._by_reader[reader] >= MAX_FOR_ONE_READER:
            detail = f"this token has {MAX_FOR_ONE_READER} streams of this patient open: close one"
            raise Problem(429, "too_many_streams", detail, headers={"Retry-After": str(HEARTBEAT_S)})
        if self._is_ending or self._by_reader.total() >= MAX_STREAMS:
            raise unavailable("too_many_streams", "this worker takes no more streams: try again shortly")
        stream = _Stream(patient.key, admit)

        def release() -> None:
            self._streams.discard(stream)
            self._by_reader -= Counter([reader])
            STREAMS.dec()

        self._by_reader[reader] += 1
        STREAMS.inc()
        try:
            # Before the reply, so that whatever is posted after it is judged and sent.
            async with self._database.write() as connection:
                await watches.watch(connection, [patient.key], int(time.time()) + LEASE_S)
                own = select(watch_table.c.turn).where(watch_table.c.patient_key == patient.key)
                stream.turn = await connection.scalar(own) or 0
        except BaseException:
            release()
            raise
        self._streams.add(stream)
        return _EventResponse(self._events(stream, stream.turn), release)

    def end_all(self) -> None:
        self._is_ending = True
        for stream in self._streams:
            stream.woken.set()

    def end_on_signals(self) -> None:
        """The server waits for every reply to end before it tells the application that it is stopping."""
        if threading.current_thread() is not threading.main_thread():
            return
        loop = asyncio.get_running_loop()
        servers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

        def end_first(number: int, frame: FrameType | None) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(self.end_all)
            if callable(handler := servers[signal.Signals(number)]):
                handler(number, frame)

        for number, handler in servers.items():
            if callable(handler):
                signal.signal(number, end_first)

    async def _poll(self) -> bool:
        """One query for all streams finds what any replica has judged."""
        if not (keys := {stream.patient_key for stream in self._streams}):
            return False
        columns = watch_table.c["patient_key", "turn", "forecast_turn", "streamed_until_s"]
        async with self._database.read() as connection:
            found = await connection.execute(select(*columns).where(watch_table.c.patient_key.in_(keys)))
        rows = {row.patient_key: row for row in found}
        for stream in self._streams:
            if (row := rows.get(stream.patient_key)) and row.turn > stream.turn:
                stream.turn, stream.forecast_turn = row.turn, row.forecast_turn
                stream.woken.set()
        now_s = int(time.time())
        if lapsing := keys - {key for key, row in rows.items() if row.streamed_until_s > now_s + LEASE_S // 2}:
            async with self._database.write() as connection:
                await watches.watch(connection, lapsing, now_s + LEASE_S)
        return False

    async def _events(self, stream: _Stream, opened_turn: int) -> AsyncGenerator[bytes, None]:
        """First the open alerts. A heartbeat says that all is current, so none is sent while the database is away."""
        sent_turn, sent_forecast_turn = None, opened_turn
        yield b"retry: 2000\n: open\n\n"
        while not self._is_ending:
            stream.woken.clear()
            turn, forecast_turn, events = stream.turn, stream.forecast_turn, []
            CURRENT_JOB.set(Job.starting_now(SMALL))
            with suppress(Problem):
                if (patient := await stream.admit()) is None:
                    return
                if forecast_turn > sent_forecast_turn:
                    events.append(_event("forecast", await self._forecasts.forecast_or_problem(patient)))
                if turn != sent_turn:
                    events += await self._alert_events(patient, sent_turn, opened_turn, turn)
                yield b"".join(events) or b": heartbeat\n\n"
                sent_turn, sent_forecast_turn = turn, max(forecast_turn, sent_forecast_turn)
            with suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await stream.woken.wait()

    async def _alert_events(self, patient: Patient, sent_turn: int | None, opened_turn: int, turn: int) -> list[bytes]:
        is_new = alerts.c.turn > (opened_turn if sent_turn is None else sent_turn)
        conditions = [is_new | alerts.c.cleared_s.is_(None) if sent_turn is None else is_new, alerts.c.turn <= turn]
        async with self._database.read() as connection:
            changed = await ledger.newest(connection, patient, conditions, _MAX_ALERTS_AT_ONCE)
            described = await ledger.described(connection, [(patient, each.id) for each in reversed(changed)])
        return [_event("alert", alert) for alert in described.values()]


def _event(name: str, data: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), to_json(data))


class _EventResponse(Response):
    """It ends when its reader leaves, or stops reading."""

    media_type = "text/event-stream"

    def __init__(self, events: AsyncGenerator[bytes, None], release: Callable[[], None]) -> None:
        self._events, self._release, self.status_code = events, release, 200
        # nginx would otherwise hold events back.
        self.init_headers({"X-Accel-Buffering": "no"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        tasks = asyncio.create_task(self._send_all(send)), asyncio.create_task(_disconnection(receive))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            self._release()

    async def _send_all(self, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        with suppress(TimeoutError):
            async with aclosing(self._events):
                async for body in self._events:
                    await asyncio.wait_for(
                        send({"type": "http.response.body", "body": body, "more_body": True}), MAX_STALL_S
                    )
            await asyncio.wait_for(send({"type": "http.response.body"}), MAX_STALL_S)


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
