"""The service's settings, from the environment."""

import math
import os
import re
import secrets
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from platformdirs import user_data_path

from app.errors import CommandError

MIN_RETENTION_DAYS = 15
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://[a-z0-9._:\[\]-]+")
_DEFAULT_PORT = re.compile(r"^(http://.+):80$|^(https://.+):443$")


@dataclass(frozen=True)
class Settings:
    database_url: str = field(repr=False)
    admin_token: str = field(repr=False)
    demo_token: str | None = field(default=None, repr=False)
    """Set only in the demo. It opens what the admin token opens, and may be shown, since it opens no real database."""
    rate_limit_per_second: float = 100
    bundle_cache_mb: float = 700
    access_log: bool = False
    cors_origins: tuple[str, ...] = ()
    retention_days: int | None = None


def load_settings(*, demo: bool = False) -> Settings:
    """The demo keeps a folder of its own and never looks at `GLUCAST_DATABASE_URL`."""
    folder = data_folder() / "demo" if demo else data_folder()
    database_url = None if demo else os.environ.get("GLUCAST_DATABASE_URL", "").strip()
    admin_token = os.environ.get("GLUCAST_ADMIN_TOKEN", "").strip()
    try:
        if not (database_url and admin_token):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        demo_token = _kept_token(folder / "admin-token") if demo else None
        admin_token = admin_token or _kept_token(folder / "admin-token")
    except OSError as error:
        raise CommandError(f"cannot use the folder {folder}: {error.strerror}. Set GLUCAST_DATA_DIR") from error
    return Settings(
        database_url=database_url or f"sqlite:///{folder / 'glucast.db'}",
        admin_token=admin_token,
        demo_token=demo_token,
        rate_limit_per_second=_positive_number("GLUCAST_RATE_LIMIT_PER_SECOND", Settings.rate_limit_per_second),
        bundle_cache_mb=_positive_number("GLUCAST_BUNDLE_CACHE_MB", Settings.bundle_cache_mb),
        access_log=os.environ.get("GLUCAST_ACCESS_LOG", "").lower() in ("1", "true", "yes"),
        cors_origins=_cors_origins(),
        retention_days=_retention_days(),
    )


def data_folder() -> Path:
    return Path(os.environ.get("GLUCAST_DATA_DIR") or user_data_path("glucast", appauthor=False)).expanduser().resolve()


def _kept_token(path: Path) -> str:
    if not path.exists():
        # Linking a finished file, which only its owner can read, lets two first starts agree on one token.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_hex(24) + "\n")
            draft.flush()
            with suppress(FileExistsError):
                os.link(draft.name, path)
    token = path.read_text().strip()
    if not token:
        raise CommandError(f"{path} is empty: delete it, and a new admin token is made")
    return token


def _cors_origins() -> tuple[str, ...]:
    """As browsers send them."""
    names = os.environ.get("GLUCAST_CORS_ORIGINS", "").replace(",", " ").split()
    origins = tuple(_DEFAULT_PORT.sub(r"\1\2", name.lower().rstrip("/")) for name in names)
    for origin in origins:
        if not _ORIGIN.fullmatch(origin):
            raise CommandError(f"GLUCAST_CORS_ORIGINS must list origins such as https://example.org, not {origin!r}")
    return origins


def _retention_days() -> int | None:
    if not (text := os.environ.get("GLUCAST_RETENTION_DAYS", "").strip()):
        return None
    if not re.fullmatch(r"[0-9]{1,6}", text) or int(text) < MIN_RETENTION_DAYS:
        raise CommandError(
            f"GLUCAST_RETENTION_DAYS must be a whole number of at least {MIN_RETENTION_DAYS}, "
            f"since forecasts read 14 whole days, not {text!r}"
        )
    return int(text)


def _positive_number(name: str, default: float) -> float:
    text = os.environ.get(name) or default
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise CommandError(f"{name} must be a number above 0, not {text!r}")
