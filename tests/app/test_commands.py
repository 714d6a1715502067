import json
import re
import socket
import stat

import httpx
import pytest

from app.cli import main
from app.errors import CommandError
from app.settings import load_settings
from glucose.clock import iso_utc
from tests.app.bundles import shifted_bundle
from tests.app.conftest import postgresql_only, sqlite_only
from tests.app.helpers import HOUR, NOON, enrol, forecast_at, ok, post, wave
from tests.app.servers import eventually


@pytest.fixture
def file(tmp_path):
    """Two days, at an offset of one hour."""
    rows = [
        f"{iso_utc(NOON + HOUR - 300 * i)[:-1]}+01:00,{r['value']}\n" for i, r in enumerate(reversed(wave(hours=48)))
    ]
    (tmp_path / "history.csv").write_text("time,glucose_mg_dl\n" + "".join(rows))
    return tmp_path / "history.csv"


@pytest.fixture
def environment(monkeypatch, tmp_path):
    for name in ("GLUCAST_ADMIN_TOKEN", "GLUCAST_DATABASE_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("GLUCAST_DATA_DIR", str(tmp_path / "data"))
    return monkeypatch


@sqlite_only
@pytest.mark.parametrize(("flags", "at_s"), [([], NOON), (["--at", "2025-03-01T12:02"], NOON - HOUR + 120)])
def test_forecast_gives_what_the_service_gives_for_the_same_file(client, file, capsys, flags, at_s):
    patient = enrol(client, timezone="Europe/Berlin")
    ok(client.post(f"{patient.url}/imports", content=file.read_bytes()))

    assert main(["forecast", str(file), "--json", *flags]) == 0

    assert json.loads(capsys.readouterr().out) == forecast_at(client, patient, at_s) | {"patient_id": None}


def test_forecast_prints_a_table_in_the_files_own_time(file, tmp_path, capsys):
    (tmp_path / "own.zip").write_bytes(shifted_bundle(10))

    assert main(["forecast", str(file), "--bundle", str(tmp_path / "own.zip")]) == 0

    lines, newest = capsys.readouterr().out.splitlines(), wave()[-1]["value"]
    assert lines[0] == f"{newest} mg/dL at 2025-03-01 13:00, forecast by persistence"
    assert lines[3].split()[:4] == ["30", "min", "13:30", str(newest + 10)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--at", "2026-01-01T00:00Z"], "stale_history"), (["--at", "noon"], "ISO 8601"), (["--method", "x"], "method")],
)
def test_forecast_says_in_one_line_why_there_is_none(file, capsys, flags, cause):
    assert main(["forecast", str(file), *flags]) == 1

    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert cause in output.err


def test_forecast_takes_the_names_of_columns_that_we_cannot_tell(file, tmp_path, capsys):
    renamed = tmp_path / "renamed.csv"
    renamed.write_text(file.read_text().replace("glucose_mg_dl", "Arvo (x)", 1))

    assert main(["forecast", str(file), "--json"]) == 0
    expected = capsys.readouterr().out
    assert main(["forecast", str(renamed), "--json", "--columns", "Arvo (x)=glucose_mg_dl"]) == 0
    assert capsys.readouterr().out == expected


def test_forecast_reports_a_current_low_even_with_too_little_history(tmp_path, capsys):
    (tmp_path / "short.csv").write_text(f"time,glucose_mg_dl\n{iso_utc(NOON)},55\n")

    assert main(["forecast", str(tmp_path / "short.csv")]) == 1

    assert "WARNING: The newest reading is under 70" in capsys.readouterr().err


def test_the_admin_token_is_made_once_and_only_its_owner_can_read_it(environment, tmp_path):
    token = load_settings().admin_token

    assert load_settings().admin_token == token == (tmp_path / "data/admin-token").read_text().strip()
    assert stat.S_IMODE((tmp_path / "data/admin-token").stat().st_mode) == 0o600
    assert token not in (load_settings(demo=True).demo_token, load_settings(demo=True).admin_token)


def test_a_setting_that_makes_no_sense_is_refused_by_name(environment):
    environment.setenv("GLUCAST_BUNDLE_CACHE_MB", "lots")

    with pytest.raises(CommandError, match="GLUCAST_BUNDLE_CACHE_MB"):
        load_settings()


def test_serve_says_when_its_port_is_taken(environment, capsys):
    environment.setattr("logging.config.dictConfig", lambda config: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 1

    assert "already in use" in capsys.readouterr().err


def test_the_demo_prints_a_request_that_works_and_leaves_the_real_database_alone(start_server, tmp_path):
    server = start_server(f"sqlite:///{tmp_path / 'real.db'}", "--demo")
    eventually(lambda: "curl" in server.output())

    token, url = re.search(r"curl -H 'Authorization: (Bearer \w+)' (\S+)", server.output()).groups()

    assert ok(httpx.get(url, headers={"Authorization": token}, trust_env=False))["age_seconds"] < 400
    assert not (tmp_path / "real.db").exists()


@postgresql_only
def test_several_workers_serve_one_port_and_report_their_metrics_together(start_server, database_url):
    server = start_server(database_url, "--workers", "2").wait_until_ready()
    eventually(lambda: server.output().count("startup complete") == 2)
    patient = enrol(server.client)
    post(server.client, patient, "readings", wave())
    server.client.headers["Connection"] = "close"

    assert len({str(forecast_at(server.client, patient)) for _ in range(20)}) == 1
    flags = re.findall(r"glucast_forecast_flags_total\S+ (\S+)", server.client.get("/metrics").text)
    assert sum(map(float, flags)) == 4 * 20


@sqlite_only
def test_forecast_takes_therapy_settings_as_the_service_does(client, file, tmp_path, capsys):
    settings = {"sensitivity": 2.5, "unit": "mmol/L", "carb_ratio": 9, "valid_from": "2025-03-01T08:00"}
    (tmp_path / "therapy.json").write_text(json.dumps(settings), encoding="utf-16")
    patient = enrol(client, timezone="Europe/Berlin")
    ok(client.post(f"{patient.url}/imports", content=file.read_bytes()))
    ok(client.put(f"{patient.url}/therapy", json=settings))
    command = ["forecast", str(file), "--therapy", str(tmp_path / "therapy.json")]

    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == forecast_at(client, patient) | {"patient_id": None}
    assert main(command) == 0
    assert "given settings; not the forecast" in capsys.readouterr().out
    (tmp_path / "therapy.json").write_text('{"sensitivity": 2.5, "carb_ratio": 9}')
    assert main(command) == 1
    assert "--therapy: sensitivity: 2.5 mg/dL per U is outside" in capsys.readouterr().err


def test_forecast_shows_no_risk_as_certain(file, capsys):
    overdose = f"{iso_utc(NOON)},,80\n"
    file.write_text(file.read_text().replace("\n", ",\n").replace("mg_dl,", "mg_dl,bolus_u") + overdose)

    assert main(["forecast", str(file)]) == 0

    shown = capsys.readouterr().out
    assert ("over 99%" in shown, "100.0%" in shown) == (True, False)
