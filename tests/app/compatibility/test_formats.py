"""What each version stored must open for ever, and give the same answers."""

import asyncio
import gzip
import json
import subprocess

import pytest

from app import VERSION
from app.database.migrate import migrate
from glucose.formats import read_file
from tests.app.bundles import assign, register
from tests.app.compatibility.conftest import VERSIONS
from tests.app.helpers import enrol, ok
from tests.app.servers import bearer, run_sql

TABLE_NAMES = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'table'",
    "postgresql": "SELECT tablename FROM pg_tables WHERE schemaname = 'public'",
}


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def assert_still_says(now, then, place):
    """Replies may gain fields and reword a `detail`. Another processor may round a last digit the other way."""
    if isinstance(then, dict):
        for name in then.keys() - {"detail"}:
            assert_still_says(now[name], then[name], f"{place} {name}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_still_says(*pair, f"{place} {index}")
    elif isinstance(then, float) and "/forecast" in place:
        assert now == pytest.approx(then, abs=0.1001 if then > 1 else 0.00011), place
    else:
        assert now == then, place


def test_this_version_has_kept_its_formats():
    assert VERSION in [folder.name for folder in VERSIONS], "run python -m tests.app.compatibility.make"


class TestAnOldDatabase:
    @pytest.fixture
    def database_url(self, kept, backend, request, tmp_path):
        if backend == "sqlite":
            (tmp_path / "old.db").write_bytes(unpacked(kept / "sqlite.db.gz"))
            url = f"sqlite:///{tmp_path / 'old.db'}"
        else:
            postgres = request.getfixturevalue("postgres")
            url = postgres.new_database()
            command = [postgres.tool("psql"), "--set=ON_ERROR_STOP=1", url]
            subprocess.run(command, input=unpacked(kept / "postgresql.sql.gz"), capture_output=True, check=True)
        tables = [name for (name,) in run_sql(url, TABLE_NAMES[backend])]
        assert not [name for name in tables if not run_sql(url, f"SELECT * FROM {name} LIMIT 1")]
        asyncio.run(migrate(url))
        return url

    def test_it_gives_the_answers_that_it_gave_then(self, kept, backend, client):
        answers = json.loads((kept / f"{backend}-answers.json").read_text())

        for url, then in answers["to_patient"].items():
            assert_still_says(ok(client.get(url, headers=bearer(answers["token"]))), then, url)
        for url, then in answers["to_admin"].items():
            assert_still_says(ok(client.get(url)), then, url)
        exported = client.get("/v1/patients/p1/export").content
        assert read_file(exported).records == read_file(unpacked(kept / "export.csv.gz")).records

    def test_its_import_can_still_be_undone(self, client):
        [past] = ok(client.get("/v1/patients/p1/imports"))["items"]

        assert ok(client.delete(f"/v1/patients/p1/imports/{past['id']}"))["restored"] == 1


def test_an_old_export_and_bundle_give_the_same_forecast_in_a_new_database(kept, backend, client):
    answers = json.loads((kept / f"{backend}-answers.json").read_text())
    url, settings = answers["forecast_url"], answers["to_patient"]["/v1/patients/p1"]
    patient = enrol(client, "p1", settings["timezone"], low_soon_chance=settings["low_soon_chance"])

    ok(client.post(f"{patient.url}/imports", content=(kept / "export.csv.gz").read_bytes()))
    if "therapy" in answers:
        ok(client.put(f"{patient.url}/therapy", json=answers["therapy"] | {"unit": settings["unit"]}))
    model_id = register(client, (kept / "bundle.zip").read_bytes())
    assign(client, patient, model_id)

    then = answers["to_patient"][url]
    assert_still_says(ok(client.get(url)), then | {"model": then["model"] | {"id": model_id}}, url)
