import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from glucose.formats import write_history_csv
from glucose.records import Records
from models.bundle import read_bundle_file
from tests.app.helpers import enrol, ok
from tests.app.servers import ADMIN_TOKEN, CHECKOUT, Server, eventually
from tests.histories import UTC_CLOCK, lifelike, series
from tests.training.learnable import write_learnable
from tests.training.test_personalize import CLOCKWORK
from training import service_client
from training.cli import main
from training.errors import TrainingError
from training.many.workers import Processes
from training.personalize import Comparison


def fit_each(files, out, *flags):
    return main(["fit", *map(str, files), "--each", "--quick", "--methods", "gp_dp", "--out", str(out), *flags])


def write_people(folder, count):
    return [Path(write_learnable(folder / f"p{seed}.csv", days=3, seed=seed)) for seed in range(count)]


@pytest.fixture
def in_this_process(monkeypatch):
    """For tests of what is decided around a fit, which need not pay for another import of torch."""
    monkeypatch.setattr(Processes, "run", lambda _, task, *arguments: task(*arguments))


def test_each_person_gets_the_bundle_of_a_lone_fit_and_a_bad_file_stops_nobody(tmp_path, capsys):
    files = write_people(tmp_path, 2)
    (bad := tmp_path / "bad.csv").write_text("shopping list\nmilk\n")
    assert fit_each([bad, tmp_path / "absent.csv", *files], tmp_path / "out", "--workers", "1") == 1
    printed = capsys.readouterr()
    assert "2 failed, 2 fitted" in printed.out
    assert "bad.csv" in printed.err
    assert "absent.csv" in printed.err
    assert main(["fit", str(files[1]), "--quick", "--methods", "gp_dp", "--out", str(tmp_path / "lone.zip")]) == 0
    bundles = [read_bundle_file(tmp_path / name).id for name in ("out/p0.zip", "out/p1.zip", "lone.zip")]
    assert bundles[0] != bundles[1] == bundles[2]


def test_a_rerun_fits_only_what_is_missing_damaged_or_out_of_date(tmp_path, capsys, in_this_process):
    files, out = write_people(tmp_path, 2), tmp_path / "out"

    def rerun(*flags, people=files):
        assert fit_each(people, out, "--workers", "1", *flags) == 0
        return capsys.readouterr().out.splitlines()[-1]

    assert rerun(people=files[:1]) == "1 fitted"
    assert rerun() == "1 fitted, 1 skipped"
    (out / "p0.zip").write_bytes(b"PK")
    write_learnable(files[1], days=3.5)
    assert rerun() == "2 fitted"
    assert rerun() == "2 skipped"
    assert rerun("--seed", "1", people=files[:1]) == "1 fitted"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a/p.csv", "b/P.csv.gz", "--each"], "would both give P.zip"),
        (["p.csv", "--each", "--methods", "oracle"], "unknown method"),
        (["p.csv", "--workers", "2"], "--workers goes with --each"),
        (["p.csv", "--each", "--scheduler", "smoke://127.0.0.1:1"], "cannot reach a Dask scheduler"),
    ],
)
def test_a_mistake_that_concerns_everybody_is_told_once(tmp_path, capsys, arguments, cause):
    assert main(["fit", *arguments, "--out", str(tmp_path / "out")]) == 1
    assert capsys.readouterr().err.count(cause) == 1


def test_a_process_that_dies_fails_its_own_task_only():
    workers = Processes(1)
    with pytest.raises(TrainingError, match="the worker died"):
        workers.run(os._exit, 1)
    assert workers.run(os.getpid) != os.getpid()
    workers.close()


def dask_worker(address, name, folder):
    """With no nanny to restart it, and in a folder of its own."""
    folder.mkdir()
    flags = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1", "--name", name]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags, "--local-directory", "."]
    return subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(CHECKOUT)})


def test_a_dask_cluster_finishes_everybody_though_a_worker_is_killed_midway(tmp_path, monkeypatch, capsys):
    # Relative paths mean nothing in the workers' folders.
    monkeypatch.chdir(tmp_path)
    files = write_people(Path(), 4)
    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(1))
        cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"))
        workers = {name: dask_worker(cluster.scheduler_address, name, tmp_path / name) for name in ("doomed", "lucky")}
        for worker in workers.values():
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        doomed = next(one for one in cluster.scheduler.workers.values() if one.name == "doomed")
        status = threads.submit(fit_each, files, "out", "--scheduler", cluster.scheduler_address)
        eventually(lambda: doomed.processing)
        workers["doomed"].send_signal(signal.SIGKILL)
        assert status.result(timeout=300) == 0
        assert [one.name for one in cluster.scheduler.workers.values()] == ["lucky"]
    assert "4 fitted" in capsys.readouterr().out
    assert len({read_bundle_file(Path("out") / f"{path.stem}.zip").id for path in files}) == 4


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with Server(f"sqlite:///{folder}/glucast.db", folder) as server:
        client = server.wait_until_ready().client
        enrol(client, "empty")
        for name, records in (("new", lifelike(1, days=2)), ("regular", Records(CLOCKWORK))):
            ok(
                client.post(
                    f"{enrol(client, name).url}/imports", content="".join(write_history_csv(records, UTC_CLOCK))
                )
            )
        yield server


@pytest.fixture
def personalize_all(clinic, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GLUCAST_ADMIN_TOKEN", ADMIN_TOKEN)
    monkeypatch.setattr(service_client, "_PAGE_SIZE", 2)
    ok(clinic.client.delete("/v1/admin/patients/regular/model"))

    def run(*flags):
        common = ["--url", clinic.url, "--quick", "--workers", "1", "--progress", str(tmp_path)]
        assert main(["personalize", "--all", *common, *flags]) == 0
        return capsys.readouterr().out.splitlines()[-1]

    return run


def test_those_who_gain_are_assigned_a_model_once(clinic, personalize_all):
    assert personalize_all() == "1 assigned, 2 not ready"
    assert ok(clinic.client.get("/v1/patients/regular/forecast?at=2026-03-01T12:00:00Z"))["model"]["personal"]
    assert personalize_all() == "2 not ready, 1 skipped"


def test_who_gained_nothing_is_tried_again_after_a_week_of_readings(clinic, personalize_all, monkeypatch):
    def without_fitting(_, task, history, *arguments):
        return Comparison(b"", 4, [], []) if len(history.readings) > 1000 else task(history, *arguments)

    monkeypatch.setattr(Processes, "run", without_fitting)
    monkeypatch.setattr(Comparison, "objection", "RMSE did not improve")
    assert personalize_all("--dry-run") == personalize_all() == "2 not ready, 1 unchanged"
    assert personalize_all() == "2 not ready, 1 skipped"
    assert personalize_all("--again") == "2 not ready, 1 unchanged"
    later = Records(series([120], end_s=CLOCKWORK[-1].time_s + 7 * 86_400))
    ok(clinic.client.post("/v1/patients/regular/imports", content="".join(write_history_csv(later, UTC_CLOCK))))
    assert personalize_all() == "2 not ready, 1 unchanged"
