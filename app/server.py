"""The server process and its workers."""

import asyncio
import gc
import logging.config
import os
import socket
import sys
import tempfile
import threading
import time
from functools import partial

import uvicorn
from fastapi import FastAPI

from app.database.migrate import migrate
from app.demo.people import PEOPLE
from app.errors import CommandError
from app.factory import create_app
from app.plumbing.logs import LOG_CONFIG
from app.plumbing.metrics import SHARED_FOLDER_VARIABLE
from app.settings import Settings, data_folder, load_settings
from models.bundle import shipped_bundle

if sys.platform != "win32":
    import resource

log = logging.getLogger(__name__)

GRACE_S = 60
MAX_OPEN_FILES = 10_240
MIN_ADMIN_TOKEN_LENGTH = 16
# Longer than a proxy keeps an idle connection, so that the proxy is the one to close it.
KEEP_ALIVE_S = 130


def serve(host: str, port: int, workers: int, *, demo: bool) -> None:
    logging.config.dictConfig(LOG_CONFIG)
    settings = load_settings(demo=demo)
    if len(settings.admin_token) < MIN_ADMIN_TOKEN_LENGTH:
        log.warning(
            "the admin token is short, and can be guessed: give GLUCAST_ADMIN_TOKEN at least %d random characters",
            MIN_ADMIN_TOKEN_LENGTH,
        )
    shipped_bundle()
    raise_open_file_limit()
    _check_address(host, port)
    asyncio.run(migrate(settings.database_url))
    if demo:
        threading.Thread(target=_welcome_once_listening, args=(host, port, settings), daemon=True).start()
    elif not os.environ.get("GLUCAST_ADMIN_TOKEN", "").strip():
        log.info("the admin token is in a file", extra={"fields": {"file": data_folder() / "admin-token"}})
    run = partial(
        uvicorn.run,
        f"{__name__}:{(demo_worker if demo else worker).__name__}",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        ws="none",
        log_config=LOG_CONFIG,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=GRACE_S,
    )
    if workers == 1:
        return run()
    with tempfile.TemporaryDirectory(prefix="glucast-metrics-") as folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
        return run()


def worker(*, demo: bool = False) -> FastAPI:
    app = create_app(load_settings(demo=demo))
    # What is loaded by now stays, and requests leave few cycles: collecting less often removes most pauses.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
    gc.enable()
    return app


def demo_worker() -> FastAPI:
    return worker(demo=True)


def raise_open_file_limit() -> None:
    """The usual 1,024 would run out, as errors in odd places, before the service's own limit gives clean 503s."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = MAX_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, MAX_OPEN_FILES)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _check_address(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise CommandError(f"cannot listen on {host} port {port}: {cause}. Try another --port or --host") from error


def _is_listening(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


def _welcome_once_listening(host: str, port: int, settings: Settings) -> None:
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    while not _is_listening(reachable, port):
        time.sleep(0.1)
    url = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
    print(
        f"\nGlucast demo, with {len(PEOPLE)} simulated patients. Not a medical device.\n\n"
        f"  URL:    {url}  (the API is described at {url}/docs)\n"
        f"  Token:  {settings.demo_token}\n\n"
        f"  curl -H 'Authorization: Bearer {settings.demo_token}' {url}/v1/patients/{PEOPLE[0].id}/forecast\n",
        flush=True,
    )
