"""libpq's URL parameters for asyncpg, which knows only some of them. None is dropped without a word."""

import logging
import os
import socket
import ssl
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from sqlalchemy import URL

from app.errors import CommandError

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 5
_FOR_SQLALCHEMY = ("host", "port", "user", "password", "database", "prepared_statement_cache_size")
_FOR_ASYNCPG = (
    *("sslmode", "sslrootcert", "sslcert", "sslkey", "sslpassword", "sslcrl", "sslnegotiation"),
    *("ssl_min_protocol_version", "ssl_max_protocol_version"),
    *("passfile", "service", "target_session_attrs", "krbsrvname", "gsslib"),
)
_FOR_THE_SERVER = ("application_name", "options")
_OTHER_NAMES = {"ssl": "sslmode", "dbname": "database", "fallback_application_name": "application_name"}
_TCP_OPTIONS = {
    "keepalives_idle": "TCP_KEEPIDLE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}
# Values that ask for no more than asyncpg does anyway.
_ALREADY_SO = {
    "channel_binding": ("disable", "prefer"),
    "gssencmode": ("disable", "prefer"),
    "sslcertmode": ("allow",),
    "sslsni": ("1",),
    "requiressl": ("0",),
    "sslcompression": ("0",),
    "gssdelegation": ("0",),
    "client_encoding": ("utf8", "utf-8", "auto"),
    "load_balance_hosts": ("disable",),
}
# Going on without these neither weakens the connection nor changes where it leads.
_DISPENSABLE = (
    *_TCP_OPTIONS,
    *("client_encoding", "load_balance_hosts", "sslcompression", "gssdelegation", "command_timeout"),
)


class SocketOptions(NamedTuple):
    keepalives: bool
    tcp: dict[int, int]

    def apply(self, connected: socket.socket) -> None:
        if connected.family in (socket.AF_INET, socket.AF_INET6):
            connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, self.keepalives)
            for option, value in self.tcp.items():
                connected.setsockopt(socket.IPPROTO_TCP, option, value)


def translate(url: URL) -> tuple[URL, dict[str, Any], SocketOptions]:
    """The URL for SQLAlchemy, the arguments for `asyncpg.connect`, and what to set on each socket."""
    given: dict[str, Any] = {_OTHER_NAMES[name]: value for name, value in url.query.items() if name in _OTHER_NAMES}
    given |= {name: value for name, value in url.query.items() if name not in _OTHER_NAMES}
    url = url.set(query={name: given.pop(name) for name in _FOR_SQLALCHEMY if name in given})
    # As in libpq, the last of a repeated parameter holds.
    left = {name: value if isinstance(value, str) else value[-1] for name, value in given.items()}
    arguments: dict[str, Any] = {
        "timeout": _whole_number(left, "connect_timeout", CONNECT_TIMEOUT_S) or None,
        "server_settings": {"application_name": "glucast"} | _take(left, _FOR_THE_SERVER),
    }
    if left.get("sslrootcert") == "system":
        arguments["ssl"] = _trusting_the_system(left)
    _check_files(left)
    if known := _take(left, _FOR_ASYNCPG):
        arguments["dsn"] = f"postgresql://?{urlencode(known)}"
    tcp = {
        getattr(socket, option): value
        for name, option in _TCP_OPTIONS.items()
        if hasattr(socket, option) and (value := _whole_number(left, name, 0))
    }
    socket_options = SocketOptions(bool(_whole_number(left, "keepalives", 1)), tcp)
    for name, text in left.items():
        if text.lower() in _ALREADY_SO.get(name, ()):
            continue
        if name not in _DISPENSABLE:
            raise _refusal(name)
        _warn_once(f"{name} in GLUCAST_DATABASE_URL cannot be honoured, and is passed over")
    return url, arguments, socket_options


def _take(left: dict[str, str], names: tuple[str, ...]) -> dict[str, str]:
    return {name: left.pop(name) for name in names if name in left}


def _whole_number(left: dict[str, str], name: str, default: int) -> int:
    text = left.pop(name, str(default))
    try:
        return max(int(text), 0)
    except ValueError:
        raise CommandError(f"{name} in GLUCAST_DATABASE_URL must be a whole number, not {text!r}") from None


def _check_files(left: dict[str, str]) -> None:
    mode = left.get("sslmode", os.environ.get("PGSSLMODE", "prefer"))
    for name in filter(left.get, ("sslrootcert", "sslcrl", "sslcert", "sslkey")):
        if mode == "disable" or (mode in ("allow", "prefer") and name in ("sslrootcert", "sslcrl")):
            _warn_once(f"{name} in GLUCAST_DATABASE_URL guards nothing under sslmode={mode}: use sslmode=verify-full")
        elif not Path(left[name]).is_file():
            raise CommandError(f"{name} in GLUCAST_DATABASE_URL names {left[name]}, which is no file")


def _trusting_the_system(left: dict[str, str]) -> ssl.SSLContext:
    del left["sslrootcert"]
    if left.pop("sslmode", "verify-full") != "verify-full":
        raise CommandError("sslrootcert=system in GLUCAST_DATABASE_URL needs sslmode=verify-full")
    # asyncpg would pass these over once it is given a context.
    for name in _FOR_ASYNCPG:
        if name in left and name.startswith("ssl") and name != "sslnegotiation":
            raise _refusal(f"{name} beside sslrootcert=system")
    return ssl.create_default_context()


def _refusal(name: str) -> CommandError:
    return CommandError(
        f"Glucast cannot honour {name} in GLUCAST_DATABASE_URL, and will not connect without what it asks for: "
        "remove it, or correct its spelling"
    )


@cache
def _warn_once(message: str) -> None:
    log.warning(message)
