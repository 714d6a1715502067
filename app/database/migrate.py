"""Bring a database up to this program's schema."""

import logging
import sqlite3
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

from app.database.engines import create_sqlite_file, make_engine, parse_url
from app.errors import CommandError

log = logging.getLogger(__name__)

_APP_FOLDER = Path(__file__).resolve().parents[1]
_ADVISORY_LOCK = int.from_bytes(b"glucast")


async def migrate(database_url: str) -> None:
    """All or nothing, and one process at a time, so replicas may start together."""
    url = parse_url(database_url)
    where = url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)
    engine = make_engine(url, migrates=True)
    try:
        try:
            if url.get_backend_name() == "sqlite":
                create_sqlite_file(url)
            connection = await engine.connect()
        except Exception as error:
            raise CommandError(f"cannot open the database {where}: {_cause(error)}") from error
        try:
            await connection.run_sync(_upgrade)
            await connection.commit()
        except (exc.DBAPIError, sqlite3.Error) as error:
            raise CommandError(f"cannot migrate the database {where}, so it is unchanged: {_cause(error)}") from error
        finally:
            await connection.close()
    finally:
        await engine.dispose()


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error)).partition("\n")[0] or type(error).__name__


def _upgrade(connection: Connection) -> None:
    connection.begin()
    if connection.dialect.name == "postgresql":
        _wait_for_other_replicas(connection)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    current, newest = MigrationContext.configure(connection).get_current_revision(), scripts.get_current_head()
    if current == newest:
        return
    if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
        raise CommandError(
            f"the database is newer than this program (its schema is {current}; this program knows up to {newest}), "
            "and was left untouched: upgrade Glucast"
        )
    command.upgrade(config, "head")
    log.info("database migrated", extra={"fields": {"from": current, "to": newest}})


def _wait_for_other_replicas(connection: Connection) -> None:
    if not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_ADVISORY_LOCK})").scalar():
        log.info("waiting for another replica's migration")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")


def _migrations_folder() -> Path:
    in_wheel = _APP_FOLDER / "_migrations"
    return in_wheel if in_wheel.is_dir() else _APP_FOLDER.parent / "alembic"
