"""The two ends, from the addresses and tokens that a user gives."""

import hashlib
import os
from contextlib import suppress

import httpx

from app.errors import CommandError
from app.nightscout.follow.link import Link
from app.nightscout.follow.remote import Source, Target
from app.settings import data_folder

_THIS_MACHINE = ("127.0.0.1", "::1", "localhost")


def open_site(
    address: str,
    token: str | None,
    address_name: str = "NIGHTSCOUT_URL",
    token_name: str = "NIGHTSCOUT_TOKEN",
    default_token: str | None = None,
) -> Source:
    url = _parsed_url(address, address_name)
    token = token or url.params.get("token") or default_token
    headers = {"api-secret": hashlib.sha1(url.username.encode()).hexdigest()} if url.username else {}
    query = {"token": _checked(token, "the site's token")} if token else {}
    if_refused = f"set {token_name} to one of its access tokens with the role `readable`"
    return Source(Link(url, headers=headers, query=query, if_refused=if_refused))


def open_service(address: str, patient_id: str, token: str | None) -> Target:
    url = _parsed_url(address, "--to")
    headers = {"authorization": f"Bearer {_service_token(token, url)}"}
    if_refused = "set GLUCAST_TOKEN to the patient's write token"
    return Target(Link(url, headers=headers, query={"patient": patient_id}, if_refused=if_refused))


def _parsed_url(text: str, name: str) -> httpx.URL:
    """The error does not quote it, since it may hold a secret."""
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text.strip())
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    raise CommandError(f"{name} must be an address such as https://example.org")


def _service_token(given: str | None, url: httpx.URL) -> str:
    token = given or os.environ.get("GLUCAST_TOKEN") or os.environ.get("GLUCAST_ADMIN_TOKEN")
    if not token and url.host in _THIS_MACHINE:
        with suppress(OSError):
            token = (data_folder() / "admin-token").read_text()
    if not token:
        raise CommandError("set GLUCAST_TOKEN to the patient's write token")
    return _checked(token, "the service's token")


def _checked(token: str, name: str) -> str:
    if not (token := token.strip()) or not (token.isascii() and token.isprintable()):
        raise CommandError(f"{name} is blank or holds characters that no token has")
    return token
