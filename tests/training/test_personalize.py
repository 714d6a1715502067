from dataclasses import replace

import numpy as np
import pytest

from glucose.clock import DAY_S
from glucose.formats import write_history_csv
from glucose.records import Records
from models.bundle import read_bundle, shipped_bundle
from models.provenance import days_trained_on
from tests.app.helpers import enrol, ok
from tests.app.servers import ADMIN_TOKEN, Server
from tests.histories import NOON, UTC_CLOCK, history_of, lifelike, series
from training.cli import main
from training.errors import TrainingError
from training.personalize import personalize
from training.settings import Settings

QUICK = Settings(quick=True)
# Nothing like the population, and easy to learn.
CLOCKWORK = series(np.round(140 + 35 * np.sin(np.arange(16 * 288) * 2 * np.pi / 36)))


@pytest.fixture(scope="module")
def comparison():
    return personalize(history_of(CLOCKWORK), shipped_bundle(), QUICK)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with Server(f"sqlite:///{folder}/glucast.db", folder) as running:
        yield running.wait_until_ready()


def run(server, monkeypatch, records, *flags):
    patient = enrol(server.client)
    ok(server.client.post(f"{patient.url}/imports", content="".join(write_history_csv(records, UTC_CLOCK))))
    monkeypatch.setenv("GLUCAST_ADMIN_TOKEN", ADMIN_TOKEN)
    return patient, main(["personalize", "--url", server.url, "--patient", patient.id, "--quick", *flags])


def test_the_candidate_never_sees_the_days_that_judge_it(comparison):
    seen = days_trained_on(read_bundle(comparison.candidate).manifest, history_of(CLOCKWORK))
    assert max(seen) == NOON // DAY_S - comparison.judged_days


def test_a_model_that_saw_the_latest_days_cannot_be_judged_on_them(comparison):
    with pytest.raises(TrainingError, match="trained on these same days"):
        personalize(history_of(CLOCKWORK).between(0, NOON - DAY_S * 2), read_bundle(comparison.candidate), QUICK)


@pytest.mark.parametrize(
    ("rmse_change", "ep_change", "objection"), [(-1, 0, None), (0, -1, "RMSE did not improve"), (-1, 0.1, "got worse")]
)
def test_a_candidate_must_improve_rmse_without_more_erroneous_forecasts(comparison, rmse_change, ep_change, objection):
    after = [
        one.model_copy(update={"rmse": one.rmse + rmse_change, "ep_percent": one.ep_percent + ep_change})
        for one in comparison.before
    ]
    found = replace(comparison, after=after).objection
    assert found is None if objection is None else objection in found


@pytest.mark.parametrize(("flags", "personal"), [((), True), (("--dry-run",), False)])
def test_a_better_model_is_assigned_unless_it_is_a_dry_run(server, monkeypatch, capsys, flags, personal):
    patient, status = run(server, monkeypatch, Records(CLOCKWORK), *flags)
    assert status == 0
    assert "RMSE improved" in capsys.readouterr().out
    assert ok(server.client.get(f"{patient.url}/forecast?at=2026-03-01T12:00:00Z"))["model"]["personal"] is personal


def test_too_little_data_says_how_much_is_needed(server, monkeypatch, capsys):
    _, status = run(server, monkeypatch, lifelike(1, days=3))
    assert status == 1
    assert "needs 14 days" in capsys.readouterr().err


def test_a_wrong_token_is_reported(server, monkeypatch, capsys):
    monkeypatch.setenv("GLUCAST_ADMIN_TOKEN", "wrong")
    assert main(["personalize", "--url", server.url, "--patient", "p1"]) == 1
    assert "401" in capsys.readouterr().err
