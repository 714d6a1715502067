from benchmarks import safety
from tests.training.reports.people import write_person


def test_a_larger_added_bolus_is_warned_of_more_often_and_lowers_the_forecast_more(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(safety, "MOMENTS_PER_PERSON", 40)
    write_person(tmp_path / "a.csv", days=6, doses=True)

    safety.main([str(tmp_path)])

    lines = capsys.readouterr().out.splitlines()
    rows = {name: cells for name, *cells in (line.strip("| ").split(" | ") for line in lines if line.startswith("|"))}
    (small_warned, small_fall, _), (warned, fall, _) = (map(float, rows[share]) for share in ("25%", "100%"))
    assert small_warned < warned
    assert small_fall < fall
    assert "0.5" in rows
