"""Destinations on loopback: a receiver of webhooks, and the real ntfy server."""

import json
import os
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

from tests.app.servers import CHECKOUT, eventually, free_port

NTFY = shutil.which("ntfy", path=f"{CHECKOUT / '.ntfy' / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}")


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(ThreadingHTTPServer):
    """It answers with `status` and `reply_headers`, and not at all while `is_answering` is cleared."""

    request_queue_size = 256

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}/hook-a1b2c3"
        self.received, self.status, self.reply_headers = [], 200, {}
        self.is_answering = threading.Event()
        self.is_answering.set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def wait_for(self, count):
        eventually(lambda: len(self.received) >= count)
        return self.received[count - 1]

    def steps(self):
        return [(each.json["type"].removeprefix("alert."), each.json["data"]["code"]) for each in self.received]

    def __exit__(self, *_):
        self.is_answering.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers.get("content-length", 0))), self.server.status
        self.server.received.append(Received(self.path, {k.lower(): v for k, v in self.headers.items()}, body))
        self.server.is_answering.wait(60)
        with suppress(OSError):
            self.send_response(status)
            for name, value in {"content-length": "0", **self.server.reply_headers}.items():
                self.send_header(name, value)
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Ntfy(NamedTuple):
    host: str

    def messages(self, topic):
        lines = httpx.get(f"http://{self.host}/{topic}/json?poll=1", trust_env=False).text.splitlines()
        return [json.loads(line) for line in lines]


@contextmanager
def running_ntfy(folder):
    """With an empty configuration and environment, so that it forwards to no upstream server."""
    (config := folder / "ntfy.yml").write_text("{}")
    host = f"127.0.0.1:{free_port()}"
    command = [NTFY, "serve", "--config", config, "--listen-http", host]
    with subprocess.Popen(command, env={}, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 60
            while not _answers(host):
                assert process.poll() is None, f"{NTFY} is not the ntfy server"
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield Ntfy(host)
        finally:
            process.kill()


def _answers(host):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://{host}/v1/health", trust_env=False).is_success
