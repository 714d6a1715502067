import argparse
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glucose.formats import read_file
from glucose.records import InsulinKind, OutOfRange
from training.commands import simulate
from training.errors import TrainingError
from training.simulation import library
from training.simulation.devices import record
from training.simulation.scenario import Life, Scenario, live

# The lightest child, whom the papers' portions hit hardest.
CHILD = "child-008"


@pytest.fixture(scope="module")
def life():
    return live(CHILD, days=2)


def run(*arguments):
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    return simulate.run(parser.parse_args([str(argument) for argument in arguments]))


def test_the_default_scenario_keeps_a_child_alive_where_the_published_one_does_not(life):
    published = live(CHILD, 2, Scenario.PAPERS).glucose_mg_dl
    assert published.min() < 40 and published.max() > 400
    assert life.glucose_mg_dl.min() > 54 and life.glucose_mg_dl.max() < 350


def test_full_portions_are_the_published_ones_and_the_child_survives_them():
    full, published = live(CHILD, 2, Scenario.FULL), live(CHILD, 2, Scenario.PAPERS)
    meals = np.flatnonzero(published.carbs_g)
    assert_array_equal(full.carbs_g[meals], published.carbs_g[meals])
    assert full.glucose_mg_dl.min() > 40 and 400 < full.glucose_mg_dl.max() < 600
    corrections = np.flatnonzero(full.bolus_u != published.bolus_u)
    assert (full.glucose_mg_dl[corrections] > 300).all() and np.diff(corrections).min() >= 120


def test_each_day_has_three_meals_with_a_bolus_within_30_percent_of_the_right_one(life):
    meals = np.flatnonzero(life.bolus_u)
    assert_allclose(meals / 60, [7, 13, 20, 31, 37, 44], atol=2.5)
    assert_allclose(life.bolus_u[meals] * 15 / life.carbs_g[meals], 1, atol=0.31)


def test_lows_are_treated_with_recorded_carbs_and_no_insulin():
    sensitive = live("child-004", days=1)
    rescues = np.flatnonzero((sensitive.carbs_g > 0) & (sensitive.bolus_u == 0))
    assert len(rescues) > 0
    assert (sensitive.glucose_mg_dl[rescues] < 70).all()
    assert sensitive.glucose_mg_dl.min() > 54


def test_the_seed_alone_decides_a_day(life):
    assert_array_equal(live(CHILD, 1).glucose_mg_dl, life.glucose_mg_dl[:1440])
    assert not np.array_equal(live(CHILD, 1, seed=1).carbs_g, life.carbs_g[:1440])


def test_the_faster_solver_gives_the_trace_of_simglucose(life, monkeypatch):
    monkeypatch.setattr(library, "_speed_up", lambda patient: None)
    assert_allclose(live(CHILD, 1).glucose_mg_dl, life.glucose_mg_dl[:1440], atol=0.001)


@pytest.mark.parametrize("interval", [1, 5, 15])
def test_without_noise_the_sensor_samples_the_true_glucose(life, interval):
    readings = record(life, interval, noise=False).readings
    assert set(np.diff([reading.time_s for reading in readings])) == {60 * interval}
    assert_allclose([reading.mg_dl for reading in readings], life.glucose_mg_dl[::interval], atol=0.0051)


def test_noise_is_seeded_and_of_a_real_sensors_size(life):
    readings = record(life, 1).readings
    assert record(life, 5).readings == readings[::5]
    assert 7 < np.std([reading.mg_dl for reading in readings] - life.glucose_mg_dl) < 15


def test_glucose_beyond_any_meter_is_recorded_as_out_of_range():
    extreme = Life(CHILD, 0, np.array([3.0, 100.0, 650.0]), np.zeros(3), np.zeros(3), 0.5)
    readings = record(extreme, 1, noise=False).readings
    assert [(r.mg_dl, r.out_of_range) for r in readings] == [(20, OutOfRange.LOW), (100, None), (600, OutOfRange.HIGH)]


def test_the_command_writes_files_that_read_back_whole(tmp_path, life):
    assert run("--out", tmp_path / "new", "--people", "Child#008", "--days", 2, "--interval", 15, "--no-noise") == 0
    found, expected = read_file((tmp_path / "new/child-008.csv").read_bytes()).records, record(life, 15, noise=False)
    assert (found.readings, sorted(found.insulin), found.carbs) == (expected.readings, expected.insulin, expected.carbs)
    assert {dose.kind for dose in found.insulin} == {InsulinKind.BOLUS, InsulinKind.BASAL}


def test_the_command_leaves_an_existing_file_alone(tmp_path):
    (tmp_path / "child-002.csv").write_text("mine")
    with pytest.raises(TrainingError, match="--overwrite"):
        run("--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("option", [("--people", "child-011"), ("--days", "0"), ("--seed", "-1"), ("--start", "May")])
def test_a_bad_option_is_refused_by_name(tmp_path, capsys, option):
    with pytest.raises(SystemExit):
        run("--out", tmp_path, *option)
    assert f"argument {option[0]}: " in capsys.readouterr().err


def test_days_in_the_future_are_refused(tmp_path):
    with pytest.raises(TrainingError, match="--start"):
        run("--out", tmp_path, "--start", "2999-01-01")


def test_it_needs_no_gym_distutils_pkg_resources_or_torch():
    script = (
        "import sys; sys.modules.update(gym=None, distutils=None, torch=None)\n"
        "from training.simulation.library import Body, sensor_noise_mg_dl\n"
        "Body('adult-001').live_one_minute(0, 0.02); sensor_noise_mg_dl(5, 0)\n"
        "assert not {'pkg_resources', 'simglucose'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
