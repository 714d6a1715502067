"""A load generator that costs far less than any server it drives: ready-made bytes on kept-alive connections."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import uvloop

CONNECTIONS = 64

# Requests that one client makes one after the other, and that are timed together.
Job = Sequence[bytes]


def request(method: str, target: str, token: str = "", body: bytes = b"") -> bytes:
    head = f"{method} {target} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    if token:
        head += f"Authorization: Bearer {token}\r\n"
    if body:
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    return f"{head}\r\n".encode() + body


@dataclass
class Load:
    seconds: float = 0
    latencies_s: list[float] = field(default_factory=list)
    statuses: Counter[bytes] = field(default_factory=Counter)

    @property
    def per_second(self) -> float:
        return len(self.latencies_s) / self.seconds

    def percentile_ms(self, percent: float) -> float:
        return 1000 * float(np.percentile(self.latencies_s, percent))

    def __add__(self, other: "Load") -> "Load":
        return Load(self.seconds + other.seconds, self.latencies_s + other.latencies_s, self.statuses + other.statuses)

    def __str__(self) -> str:
        return (
            f"{self.per_second:7.0f} a second, p50 {self.percentile_ms(50):.1f} ms, p99 {self.percentile_ms(99):.1f} ms"
        )


class _Client(asyncio.Protocol):
    def __init__(self, jobs: Iterator[Job], load: Load, deadline: float, pause_s: float) -> None:
        self._jobs, self._load, self._deadline, self._pause_s = jobs, load, deadline, pause_s
        self._received = bytearray()
        self._is_finished = False
        self.done = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._next_job()

    def _next_job(self) -> None:
        self._started = time.perf_counter()
        if self._started > self._deadline or (job := next(self._jobs, None)) is None:
            self._is_finished = True
            return self._transport.close()
        self._requests = iter(job)
        self._transport.write(next(self._requests))

    def data_received(self, data: bytes) -> None:
        reply = self._received
        reply += data
        if (end := reply.find(b"\r\n\r\n")) < 0:
            return
        length_at = reply.index(b"content-length: ") + len(b"content-length: ")
        if len(reply) < end + 4 + int(reply[length_at : reply.index(b"\r", length_at)]):
            return
        self._received = bytearray()
        # A receipt, or a fleet's reply, carries its refusals inside a 200.
        self._load.statuses[bytes(reply[9:12]) + b" with a problem" * (b'"about:blank"' in reply)] += 1
        if following := next(self._requests, None):
            return self._transport.write(following)
        self._load.latencies_s.append(time.perf_counter() - self._started)
        if self._pause_s:
            asyncio.get_running_loop().call_later(self._pause_s, self._next_job)
        else:
            self._next_job()

    def connection_lost(self, error: Exception | None) -> None:
        self._load.statuses.update([] if self._is_finished else [b"lost"])
        self.done.set_result(None)


def drive(port: int, jobs: Iterator[Job], seconds: float, connections: int = CONNECTIONS, pause_s: float = 0) -> Load:
    """Until the time is up or the jobs run out. Any reply but a 200 spoils the measurement, and is an error."""
    load, started = Load(), time.perf_counter()

    async def one_client() -> None:
        client = _Client(jobs, load, started + seconds, pause_s)
        await asyncio.get_running_loop().create_connection(lambda: client, "127.0.0.1", port)
        await client.done

    async def all_clients() -> None:
        await asyncio.gather(*(one_client() for _ in range(connections)))

    uvloop.run(all_clients())
    load.seconds = time.perf_counter() - started
    if set(load.statuses) - {b"200"}:
        raise RuntimeError(f"not every reply was a 200: {dict(load.statuses)}")
    return load
