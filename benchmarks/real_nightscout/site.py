"""Nightscout 0.12.8, the last release on npm, with conda-forge's Node and MongoDB.

It calls out only for IMPORT_CONFIG, its bridges, Pushover and IFTTT, each of which needs a variable. So it gets an
environment that holds none of the caller's.
"""

import secrets
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from tests.app.nightscout.support import sha1
from tests.app.servers import eventually, free_port


def install(folder: Path) -> None:
    """Needs `micromamba` and `npm`. What is there already is kept."""
    (folder / "site").mkdir(parents=True, exist_ok=True)
    if not (folder / "env/bin/mongod").exists():
        programs = ["-p", folder / "env", "-c", "conda-forge", "nodejs=12", "mongodb=4.2"]
        subprocess.run(["micromamba", "create", "--quiet", "--yes", *programs], check=True)
    if not (folder / "site/node_modules/nightscout").exists():
        flags = ["--prefix", folder / "site", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel", "error"]
        subprocess.run(["npm", "install", *flags, "nightscout@0.12.8"], check=True)


@contextmanager
def running_site(folder: Path) -> Iterator[httpx.Client]:
    """An empty site that serves its times with their offsets, and a client that holds its API secret."""
    with ExitStack() as stack:
        data = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        mongo_port, port, secret = free_port(), free_port(), secrets.token_hex(12)

        def start(command: list[object], listens_on: int, **options: object) -> None:
            log = stack.enter_context((folder / f"{Path(str(command[0])).name}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options))
            stack.callback(process.kill)
            eventually(lambda: process.poll() is not None or _is_listening(listens_on), 120)
            if process.poll() is not None:
                raise RuntimeError(f"{command[0]} ended: see {log.name}")

        storage = ["--dbpath", data, "--wiredTigerCacheSizeGB", 0.25, "--enableFreeMonitoring", "off"]
        network = ["--bind_ip", "127.0.0.1", "--port", mongo_port, "--nounixsocket"]
        start([folder / "env/bin/mongod", *storage, *network], mongo_port, env={})
        settings = {
            **{"HOSTNAME": "127.0.0.1", "PORT": str(port), "NODE_ENV": "production", "INSECURE_USE_HTTP": "true"},
            **{"MONGODB_URI": f"mongodb://127.0.0.1:{mongo_port}/ns", "API_SECRET": secret},
            **{"AUTH_DEFAULT_ROLES": "denied", "ENABLE": "careportal basal iob cob loop", "DE_NORMALIZE_DATES": "true"},
        }
        start([folder / "env/bin/node", "server.js"], port, env=settings, cwd=folder / "site/node_modules/nightscout")
        # While it is busy, it may drop an idle connection that has just been used again.
        headers = {"api-secret": sha1(secret), "accept": "application/json", "connection": "close"}
        yield stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False)
        )


def readable_token(site: httpx.Client) -> str:
    subjects = "/api/v2/authorization/subjects"
    if not site.get(subjects).json():
        site.post(subjects, json={"name": "glucast", "roles": ["readable"]}).raise_for_status()
        eventually(lambda: site.get(subjects).json())
    return site.get(subjects).json()[0]["accessToken"]


def _is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False
