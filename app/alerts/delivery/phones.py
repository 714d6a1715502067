"""Phones and chats, through Apprise. It is imported on first use, since loading its services takes half a second."""

import asyncio
import logging
import re
import threading
from concurrent.futures import Future
from contextvars import ContextVar
from typing import Any

from app.alerts.delivery.messages import NO_ANSWER, SEND_TIMEOUT_S, Failure, Message, Priority, refused

# Desktops, logs, lamps, printers and files of the server itself.
_LOCAL_SCHEMES = frozenset(
    {"blink1", "cups", "cupss", "dbus", "file", "gio", "glib", "gnome", "kde", "macosx", "qt", "windows"}
    | {"syslog", "rsyslog"}
)
_OPTIONS_THAT_NAME_FILES = ("keyfile", "subfile", "template", "pgpkey", "pgppub", "pgpprv")
# Services name their priorities differently. Each gets the first that it knows.
_PRIORITY_NAMES = {
    Priority.QUIET: ("low", "silent"),
    Priority.USUAL: (),
    Priority.HIGH: ("high",),
    Priority.URGENT: ("max", "emergency", "critical", "urgent", "high"),
}
_TYPES = {Priority.QUIET: "success", Priority.USUAL: "info", Priority.HIGH: "warning", Priority.URGENT: "failure"}
_complaints: ContextVar[list[str]] = ContextVar("complaints")


def _keep_aside(record: logging.LogRecord) -> bool:
    _complaints.get([]).append(record.getMessage())
    return False


# Apprise says why it failed only in its log, in lines that quote the destination. They must not reach ours.
logging.getLogger("apprise").setLevel(logging.WARNING)
logging.getLogger("apprise").addFilter(_keep_aside)
logging.getLogger("urllib3").setLevel(logging.CRITICAL)


def check(url: str) -> None:
    """Connects to nothing."""
    service_for(url, Priority.USUAL)


def service_for(url: str, priority: Priority) -> Any:
    import apprise

    scheme = url.partition("://")[0].lower()
    if scheme in _LOCAL_SCHEMES:
        raise ValueError(f"{scheme}:// acts on the server itself, and is refused")
    try:
        settings = apprise.plugins.url_to_dict(url)
    except Exception:
        settings = None
    if not settings or settings["schema"] != scheme:
        raise ValueError("this is neither an http(s) URL nor one that Apprise knows, such as ntfy://HOST/TOPIC")
    for option in _OPTIONS_THAT_NAME_FILES:
        if option in settings.get("qsd", {}) or settings.get(option):
            raise ValueError(f"the option `{option}` can read a file of the server, and is refused")
    offered = apprise.plugins.N_MGR[scheme].template_args.get("priority", {}).get("values") or ()
    names = offered.values() if isinstance(offered, dict) else offered
    fitting = next((name for name in _PRIORITY_NAMES[priority] if name in names), None)
    if fitting and "priority" not in settings.get("qsd", {}):
        settings["priority"] = fitting
    # Without images, a phone fetches nothing from a third party.
    asset = apprise.AppriseAsset(
        app_id="Glucast", image_url_mask="", image_url_logo="", pgp_autogen=False, pem_autogen=False
    )
    if (service := apprise.Apprise.instantiate(settings, asset)) is None:
        raise ValueError(f"Apprise cannot use this {scheme}:// URL: a part is missing, or a package that it needs")
    service.redirects = False
    return service


async def send(url: str, message: Message) -> Failure | None:
    """In a thread of its own: in a pool, dead destinations would keep the others waiting."""
    outcome: Future[Failure | None] = Future()
    outcome.set_running_or_notify_cancel()
    threading.Thread(target=lambda: outcome.set_result(_notify(url, message)), name="apprise", daemon=True).start()
    try:
        return await asyncio.wait_for(asyncio.wrap_future(outcome), SEND_TIMEOUT_S)
    except TimeoutError:
        return NO_ANSWER


def _notify(url: str, message: Message) -> Failure | None:
    from apprise import NotifyFormat, NotifyType

    _complaints.set(complaints := list[str]())
    try:
        service, kind = service_for(url, message.priority), NotifyType(_TYPES[message.priority])
        # Declared as text, it is escaped for services that read Markdown or HTML.
        if service.notify(body=message.body, notify_type=kind, body_format=NotifyFormat.TEXT):
            return None
    except Exception as error:
        return Failure(f"Apprise failed with {type(error).__name__}")
    said = " ".join(complaints)
    if status := re.search(r"error=([1-5]\d\d)", said):
        return Failure(refused(int(status[1])))
    if "connection" in said.lower():
        return Failure("the destination cannot be reached, or did not answer")
    return Failure("the service did not take the message: check the URL's parts")
