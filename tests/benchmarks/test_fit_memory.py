import pytest

from benchmarks import fit_memory
from tests.training.learnable import write_learnable


@pytest.fixture
def folder(tmp_path):
    write_learnable(tmp_path / "a.csv", days=3)
    (tmp_path / "people.csv").write_text("file,split\na.csv,train\nabsent.csv,test\n")
    return str(tmp_path)


def test_it_measures_a_fit_of_the_train_people_alone(folder, capsys):
    fit_memory.main([folder, "--every", "1", "--copies", "2", "--quick", "--methods", "persistence"])

    people, readings, peak_gb, *_ = capsys.readouterr().out.strip().splitlines()[-1].strip("| ").split(" | ")
    assert (people, readings) == ("2", "1,728")
    assert 0.1 < float(peak_gb) < 20


def test_a_fit_that_fails_gives_no_figure(folder):
    with pytest.raises(SystemExit, match="failed"):
        fit_memory.main([folder, "--no-such-flag"])
