import subprocess
import sys

import pandas as pd
import pytest

import glucast
from glucose.formats.history_csv import COLUMNS
from tests.glucose.formats.support import FILES

NAIVE = pd.date_range("2025-03-14 08:00", periods=3, freq="5min")


def test_reading_and_forecasting_need_neither_torch_nor_pandas(history, tmp_path):
    history.to_csv(tmp_path / "history.csv")
    program = """
import sys
sys.modules.update(dict.fromkeys(["torch", "pandas", "pyarrow", "matplotlib", "scipy", "tqdm"]))
import glucast
print(glucast.forecast(sys.argv[1]).forecasts[0].value)
glucast.backtest(sys.argv[1])
"""
    run = subprocess.run([sys.executable, "-c", program, tmp_path / "history.csv"], capture_output=True, text=True)

    assert float(run.stdout) == glucast.forecast(history).forecasts[0].value
    assert 'pip install "glucast[data]"' in run.stderr.splitlines()[-1]


def test_a_history_survives_a_dataframe_and_parquet_with_its_clock(history, tmp_path):
    with_offsets_alone = glucast.read(history.to_csv().encode())
    with_every_kind = [
        glucast.read(FILES[name].encode(), "Asia/Kolkata") for name in ("nightscout.json", "tidepool.json")
    ]
    one_offset = with_offsets_alone.during(end="2025-03-29T00:00Z")

    for own in (history, with_offsets_alone, one_offset, *with_every_kind):
        own.to_parquet(tmp_path / "history")
        assert glucast.read(own.to_dataframe()) == glucast.read(tmp_path / "history") == own
    assert tuple(history.to_dataframe()) == COLUMNS
    assert one_offset != history


def test_a_frames_time_may_be_its_index_and_its_columns_may_be_named():
    frame = pd.DataFrame(
        {"y": [6.1, None, 6.5], "u": pd.array([None, 2, None], "Int64")}, NAIVE.tz_localize("Asia/Tokyo")
    )

    read = glucast.read(frame, columns={"y": "glucose_mmol_l", "u": "bolus_u"}).to_dataframe()

    assert read["time"].tolist() == frame.index.tolist()
    assert str(read["time"].dt.tz) == "Asia/Tokyo"
    assert (read["glucose_mg_dl"].round().dropna().tolist(), read["bolus_u"].sum()) == ([110, 117], 2)


@pytest.mark.parametrize(
    ("columns", "code", "option"),
    [
        ({"time": NAIVE, "glucose_mg_dl": 100}, "timezone_required", {"timezone": "UTC"}),
        ({"time": NAIVE.tz_localize("UTC"), "glucose": 100}, "unit_required", {"unit": "mg/dL"}),
    ],
)
def test_times_with_no_zone_and_glucose_with_no_unit_are_refused_until_they_are_given(columns, code, option):
    with pytest.raises(glucast.FormatError, match=next(iter(option))) as refusal:
        glucast.read(pd.DataFrame(columns))

    assert refusal.value.code == code
    assert len(glucast.read(pd.DataFrame(columns), **option).readings) == 3


def test_what_is_left_out_gives_a_warning():
    frame = pd.DataFrame({"time": NAIVE, "glucose_mg_dl": [100, 9000, 100], "annos": 4})
    with pytest.warns(glucast.DataWarning) as caught:
        read = glucast.read(frame, "UTC")

    assert [str(one.message).partition(":")[0] for one in caught] == ["unread_columns", "rejected_rows"]
    assert [column.read_as for column in read.columns] == ["time", "glucose_mg_dl", None]


def test_a_reading_given_twice_comes_back_once_as_it_is_forecast_from():
    frame = pd.DataFrame({"time": NAIVE[[0, 0, 1, 1]], "glucose_mg_dl": [100, 100, 120, 110]})
    with pytest.warns(glucast.DataWarning, match="conflicting_readings"):
        read = glucast.read(frame, "UTC")

    assert read.to_dataframe()["glucose_mg_dl"].tolist() == read.readings["mg_dl"].tolist() == [100, 110]


def test_a_parquet_file_that_was_cut_short_is_a_format_error(history):
    with pytest.raises(glucast.FormatError, match="Parquet"):
        glucast.read(history.to_dataframe().to_parquet()[:500])
