"""`glucast-train evaluate --predictions`."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import glucast
from tests.training.reports.people import write_person
from training.cli import main
from training.predictions import Predictions


def nearly_right(path, minutes=60):
    """The truth and 3 more, but only while glucose rises."""
    frame = glucast.read(path).to_dataframe()
    truth = frame["glucose_mg_dl"].shift(-minutes // 5)
    rows = pd.DataFrame({"person": path.stem, "origin": frame["time"], "horizon_minutes": minutes, "value": truth + 3})
    return rows[truth > frame["glucose_mg_dl"]]


def test_predictions_stand_beside_our_methods_on_the_origins_that_all_answered(tmp_path, capsys):
    people = [write_person(tmp_path / f"p{seed}.csv", days=1, seed=seed) for seed in range(6)]
    rows = pd.concat(map(nearly_right, people[:5]))
    rows.to_csv(tmp_path / "mine.csv", index=False)
    flags = ["--predictions", str(tmp_path / "mine.csv"), "--methods", "ar2", "--out", str(tmp_path)]

    assert main(["evaluate", "shipped", *map(str, people), *flags]) == 0

    report = json.loads((tmp_path / "scores.json").read_bytes(), parse_constant=pytest.fail)
    mine, *ours = (own["overall"]["horizons"] for own in report["methods"].values())
    [scored] = glucast.score({path.stem: path for path in people}, rows).itertuples()
    assert list(report["methods"]) == ["mine", "ar2", "persistence", "damped"]
    assert (mine[1]["rmse"], mine[1]["count"], mine[1]["unanswered"]) == (3, scored.count, scored.unanswered)
    assert [(own[1]["count"], own[1]["unanswered"]) for own in ours] == [(scored.count, 0)] * 3
    assert ours[0][0]["count"] > 2 * scored.count
    assert [(one["person"], one["code"]) for one in report["warnings"]] == [("p5", "no_predictions")]

    differences = {(d["method"], d["against"], d["horizon_minutes"], d["figure"]): d for d in report["differences"]}
    gain = differences["mine", "persistence", 60, "rmse"]
    assert gain["low"] < gain["estimate"] == pytest.approx(3 - ours[1][1]["rmse"], abs=0.001)
    assert (gain["verdict"], gain["people"]) == ("better", 5)
    assert differences["mine", "persistence", 60, "dts_a_percent"]["verdict"] == "better"
    assert differences["mine", "persistence", 30, "rmse"]["verdict"] == "open"
    for one in report["methods"]["ar2"]["intervals"]:
        at = next(at for at in ours[0] if at["horizon_minutes"] == one["horizon_minutes"])
        at |= {"ep_hypo_percent": at["regions"]["hypo"]["ep_percent"], "dts_a_percent": at["dts_percent"]["A"]}
        assert one["estimate"] == pytest.approx(at[one["figure"]], abs=0.001)

    for shown in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert f"{scored.unanswered:,} of {scored.origins:,}" in shown
        assert f"({gain['low']:.1f} to {gain['high']:.1f}) better" in shown


def test_predictions_are_the_same_however_they_were_saved(tmp_path):
    rows = nearly_right(write_person(tmp_path / "p.csv", days=0.2)).assign(value=lambda own: own["value"] + 0.5)
    rows.iloc[0, -1] = np.nan
    expected = Predictions.from_frame(rows)
    as_excel = rows.rename(columns=str.upper).to_csv(sep=";", decimal=",", na_rep="NA")
    for data in (rows.to_parquet(), gzip.compress(rows.to_csv().encode()), f"Run 3\n\n{as_excel}".encode("utf-16")):
        (tmp_path / "saved").write_bytes(data)
        np.testing.assert_equal(vars(Predictions.from_file(tmp_path / "saved")), vars(expected))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("mine.csv", "time,value\n1,2", "lack origin"),
        ("mine.csv", "origin,horizon_minutes,value\n2023-12-09 02:00,30,100", "no time zone"),
        ("mine.csv", "origin,horizon_minutes,value\n2023-12-09T02:00Z,30,100,5", "decimal commas"),
        ("mine.csv", "origin,horizon_minutes,value\n2023-12-09T02:00Z,30,", "no prediction has a value"),
        ("mine.csv", "person,origin,horizon_minutes,value\nbob,2023-12-09T02:00Z,30,100", "such as 'alice'"),
        ("mine.parquet", "PAR1 cut short", "cannot be read"),
        ("ar2.csv", "", "rename the file"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(tmp_path, monkeypatch, capsys, name, text, cause):
    monkeypatch.chdir(tmp_path)
    write_person(tmp_path / "alice.csv", days=0.2)
    (tmp_path / name).write_text(text)

    assert main(["evaluate", "shipped", "alice.csv", "--predictions", name]) == 1

    (line,) = capsys.readouterr().err.splitlines()
    assert name in line and cause in line
