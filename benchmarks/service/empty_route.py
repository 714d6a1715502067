"""The yardstick: a FastAPI route that does nothing, with its access log off."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import FastAPI

from benchmarks.service.peers import running_peer
from tests.app.servers import free_port

app = FastAPI()


@app.get("/")
async def empty() -> dict[str, str]:
    return {}


@contextmanager
def running_empty_route() -> Iterator[int]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", f"{__name__}:app", "--port", str(port), "--no-access-log"]
    with running_peer(command, f"http://127.0.0.1:{port}/"):
        yield port
