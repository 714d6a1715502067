import numpy as np

from benchmarks import basal, personalization
from tests.training.reports.people import write_person


def test_personalising_is_scored_on_later_days_and_short_histories_are_named(tmp_path, capsys):
    write_person(tmp_path / "long.csv", days=20, interval_minutes=15)
    write_person(tmp_path / "short.csv", days=3)
    assert personalization.main([str(tmp_path), "--quick"]) == 0
    printed = capsys.readouterr()
    rmse = {row.split(" | ")[0]: float(row.split(" | ")[1].split()[0]) for row in printed.out.splitlines()[4:]}
    assert rmse["| personal for everyone"] < rmse["| shipped"]
    assert "short.csv is left out: too little data" in printed.err


def test_the_basal_check_finds_a_signal_that_people_share_and_no_other():
    random = np.random.default_rng(0)
    features, noise = random.normal(size=(3, 2000, 2)), random.normal(size=(3, 2000))
    before, after = basal.rmse_before_and_after(list(zip(features, noise + 3 * features[..., 0], strict=True)))
    assert after < before / 2
    before, after = basal.rmse_before_and_after(list(zip(features, noise, strict=True)))
    assert after > 0.999 * before
