from benchmarks import alert_burden
from glucose.clock import iso_utc
from tests.app.helpers import NOON


def test_a_fall_into_a_low_and_a_gap_are_counted_once_each(tmp_path, capsys):
    falling = [*[150] * 24, *range(150, 59, -5), *[60] * 2, *[130] * 12]
    steps = [*enumerate(falling), *((100 + step, 130) for step in range(12))]
    rows = "".join(f"{iso_utc(NOON + 300 * step)},{mg_dl}\n" for step, mg_dl in steps)
    (tmp_path / "ann.csv").write_text(f"time,glucose_mg_dl\n{rows}")

    assert alert_burden.main([str(tmp_path)]) == 0

    report = capsys.readouterr().out
    table = [[cell.strip(" `") for cell in line.split("|")] for line in report.splitlines() if line.startswith("| `")]
    raised = {code: int(count) for _, code, _, _, count, *_ in table if count != "0"}
    assert raised == {"low_soon": 1, "low_now": 1, "no_data": 1}
    assert "early: 1 of 1 (100%)" in report
    assert "80 mg/dL: 0 of 1 (0%)" in report
