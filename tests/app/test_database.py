import asyncio
import time
from pathlib import Path

import asyncpg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

import app.factory  # noqa: F401 - every feature adds its tables
from app.database.engines import make_engine, parse_url
from app.database.migrate import migrate
from app.database.tables import metadata
from app.errors import CommandError
from app.history import events
from tests.app.servers import free_port, run_sql


def test_the_migrations_build_the_tables_that_the_code_describes(database_url):
    async def differences():
        engine = make_engine(parse_url(database_url))
        async with engine.connect() as connection:
            found = await connection.run_sync(lambda sync: compare_metadata(MigrationContext.configure(sync), metadata))
        await engine.dispose()
        return found

    assert asyncio.run(differences()) == []


def test_every_table_of_a_patients_data_is_keyed_by_them_and_erased_with_them():
    for table in metadata.tables.values():
        if table.name not in ("patients", "audit", "clinic_tokens"):
            assert {key.ondelete for key in table.c.patient_key.foreign_keys} == {"CASCADE"}, table.name
            assert table.name == "bundles" or next(iter(table.primary_key)).name == "patient_key", table.name


def test_a_plan_made_while_the_events_are_few_takes_the_index_that_many_need(postgres):
    asyncio.run(migrate(url := postgres.new_database()))
    run_sql(url, "VACUUM ANALYZE")

    def plan(statement, arguments):
        return str(run_sql(url, f"PREPARE x AS {statement.postgresql}", f"EXPLAIN EXECUTE x({arguments})"))

    assert "using events_pkey" in plan(events.EVENTS_BY_ID, "'{1}', '{carbs}', '{a}'")
    assert "using ix_events_time" in plan(events._BY_MINUTE, "'{1}', '{0}'")


def test_a_database_newer_than_the_program_is_refused_and_left_untouched(unmigrated_database_url):
    url = unmigrated_database_url
    asyncio.run(migrate(url))
    run_sql(url, "UPDATE alembic_version SET version_num = '9999'")
    file = Path(url.removeprefix("sqlite:///"))
    before = file.read_bytes() if file.exists() else None

    with pytest.raises(CommandError, match=r"newer than this program.*9999"):
        asyncio.run(migrate(url))

    assert run_sql(url, "SELECT * FROM alembic_version") == [("9999",)]
    assert before is None or file.read_bytes() == before


def test_a_migration_that_fails_leaves_the_database_as_it_was(unmigrated_database_url):
    run_sql(unmigrated_database_url, "CREATE TABLE audit (of_another_program integer)")

    with pytest.raises(CommandError, match=r"unchanged.*audit"):
        asyncio.run(migrate(unmigrated_database_url))

    run_sql(unmigrated_database_url, "DROP TABLE audit")
    asyncio.run(migrate(unmigrated_database_url))


@pytest.mark.parametrize(
    "url", ["postgresql://ann:hunter2@127.0.0.1:{port}/x", "mysql://ann:hunter2@127.0.0.1/x", "hunter2", "sqlite://"]
)
def test_a_database_that_cannot_be_used_is_one_line_without_the_password(url):
    with pytest.raises(CommandError) as refusal:
        asyncio.run(migrate(url.format(port=free_port())))

    assert "hunter2" not in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_replica_outwaits_anothers_migration_however_long_it_takes(postgres):
    url = postgres.new_database()
    run_sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET lock_timeout = '50ms'")

    async def scenario():
        other = await asyncpg.connect(url)
        await other.execute(f"SELECT pg_advisory_lock({int.from_bytes(b'glucast')})")
        migration = asyncio.create_task(migrate(url))
        while not (migration.done() or await other.fetchval("SELECT count(*) FROM pg_locks WHERE NOT granted")):
            await asyncio.sleep(0.01)
        asyncio.get_running_loop().time = lambda: time.monotonic() + 3600
        await asyncio.sleep(0.2)
        assert not migration.done()
        await other.close()
        await migration

    asyncio.run(scenario())

    assert run_sql(url, "SELECT count(*) FROM patients") == [(0,)]
