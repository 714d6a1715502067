import pytest

from benchmarks import accuracy
from benchmarks.forecast_quality import boosting, dose_effects
from models.bundle import shipped_bundle
from tests.training.reports.people import swinging_history, write_person


@pytest.fixture
def fitted_on(monkeypatch):
    """The readings of each person that each LightGBM saw."""
    seen = []

    def booster(histories, rows):
        seen.append([len(history.readings) for history in histories])
        return boosting.Booster(histories, rows)

    monkeypatch.setattr(accuracy, "Booster", booster)
    monkeypatch.setattr(boosting, "_TREES", 40)
    return seen


def run(capsys, *arguments):
    """The rows of all the tables, by their first cell."""
    assert accuracy.main([str(argument) for argument in arguments]) == 0
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    return {name: cells for name, *cells in rows}


def rmse_at_30(cells):
    return float(cells[0].split(" / ")[0])


def test_an_index_decides_who_is_fitted_on_and_who_is_scored(tmp_path, capsys, fitted_on):
    write_person(tmp_path / "a.csv", days=4)
    write_person(tmp_path / "b.csv", seed=1, doses=True)
    write_person(tmp_path / "c.csv", seed=2, interval_minutes=15)
    write_person(tmp_path / "d.csv", seed=3, days=1)
    index = "File, Split,cohort\r\na.csv,train,x\r\nb.csv,test,pumps\r\nc.csv,test,flash\r\nd.csv,transfer,y\r\n"
    (tmp_path / "people.csv").write_text(index, encoding="utf-8-sig")
    rows = run(capsys, tmp_path, "--methods", "steady")
    assert fitted_on == [[4 * 288]]
    assert rmse_at_30(rows["LightGBM"]) < rmse_at_30(rows["persistence"]) / 2
    groups = ("cohort `pumps`", "cohort `flash`", "5-minute sensors", "15-minute sensors", "split `transfer`")
    assert [rows[group][0] for group in ("a person's first day", *groups)] == ["2", "1", "1", "1", "1", "1"]
    assert rows["cohort `flash`"] == rows["15-minute sensors"]
    assert {"ar2", "steady", "AR2, as many false alarms", "AUROC of `low_risk`", "pumps"} <= rows.keys()
    assert "flash" not in rows


def test_without_an_index_lightgbm_never_scores_the_person_it_saw(tmp_path, capsys, fitted_on):
    write_person(tmp_path / "a.csv", days=1)
    write_person(tmp_path / "clinic/b.csv", days=2, seed=1)
    rows = run(capsys, tmp_path, "--methods", "persistence")
    assert fitted_on == [[2 * 288], [288]]
    assert {"LightGBM", "cohort `clinic`"} <= rows.keys()


def test_a_dose_moves_a_method_that_reads_doses_and_no_other():
    history, forecasters = swinging_history(days=0.5, doses=True), shipped_bundle().forecasters
    bolus, meal = dose_effects.effects_mg_dl(history, forecasters["steady"]).mean(axis=0)
    assert bolus < 0 < meal
    assert not dose_effects.effects_mg_dl(history, forecasters["persistence"]).any()


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (None, "found no histories"),
        ("name\na.csv\n", "column `file`"),
        ("file,split\na.csv,train\n", "nobody has the split 'test'"),
        ("file,timezone\na.csv,Mars\n", "unknown time zone"),
        ("file,cohort\na.csv,x\n", "a.csv"),
    ],
)
def test_a_bad_folder_is_refused_with_its_cause(tmp_path, capsys, index, cause):
    if index:
        (tmp_path / "people.csv").write_text(index)
    assert accuracy.main([str(tmp_path)]) == 1
    assert cause in capsys.readouterr().err
