import gzip

import numpy as np
import pandas as pd
import pytest

import glucast
from tests.judging import JUDGED_MINUTES, _judge
from tests.shared_material import SHARED, needs_shared


def told(history, value_of, minutes=30):
    readings = history.to_dataframe().dropna(subset="glucose_mg_dl")
    return pd.DataFrame(
        {"origin": readings["time"], "horizon_minutes": minutes, "value": value_of(readings["glucose_mg_dl"])}
    )


def test_the_truth_scores_perfectly_and_no_change_scores_as_persistence(history):
    [perfect] = glucast.score(history, told(history, lambda mg_dl: mg_dl.shift(-12), 60)).itertuples()
    [flat] = glucast.score(history, told(history, lambda mg_dl: mg_dl, 60)).itertuples()

    assert (perfect.horizon_minutes, perfect.rmse, perfect.ap_percent, perfect.dts_a_percent) == (60, 0, 100, 100)
    assert (flat.rmse, flat.ep_percent) == (perfect.rmse_persistence, perfect.ep_percent_persistence)
    assert (flat.unanswered, perfect.unanswered) == (0, 12)


def test_a_missing_value_is_an_unanswered_origin_at_its_horizon_alone(history, rows):
    is_gone = (rows["horizon_minutes"] == 30) & (rows["origin"].dt.hour < 12)
    whole, dropped = glucast.score(history, rows), glucast.score(history, rows[~is_gone])

    for missing in (np.nan, np.inf):
        gapped = glucast.score(history, rows.assign(value=rows["value"].mask(is_gone, missing)))
        pd.testing.assert_frame_equal(gapped, dropped)
    assert dropped["answered_percent"][0] == pytest.approx(50, abs=1)
    pd.testing.assert_frame_equal(dropped[1:], whole[1:])


def test_order_index_and_the_spelling_of_origins_change_nothing(history, rows):
    expected = glucast.score(history, rows)
    for changed in (
        rows.sample(frac=1, random_state=0),
        rows.set_index(["origin", "horizon_minutes"]),
        rows.assign(origin=rows["origin"].dt.tz_convert("Asia/Kolkata").astype(str)),
        pd.concat([rows, rows]).convert_dtypes(),
    ):
        pd.testing.assert_frame_equal(glucast.score(history, changed), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows.drop(columns="value"), "lack value"),
        (lambda rows: rows.assign(origin=rows["origin"].dt.tz_localize(None)), "no time zone"),
        (lambda rows: rows.assign(origin=rows["origin"] + pd.Timedelta("100s")), "no origin is the time"),
        (lambda rows: rows.assign(value=rows["value"] / 18), "mmol/L"),
        (lambda rows: rows.assign(value="high"), "not a number"),
        (lambda rows: rows.assign(horizon_minutes=6), "no prediction is for a horizon"),
        (lambda rows: rows[:0], "no prediction is for a horizon"),
        (lambda rows: pd.concat([rows, rows.assign(value=100)]), "two predictions differ"),
        (lambda rows: pd.concat([rows, rows["value"]], axis=1), "two columns are named value"),
        (lambda rows: rows.assign(person=rows.index % 2), "column person"),
    ],
)
def test_predictions_that_would_be_misread_are_refused_with_the_cause(history, rows, change, cause):
    with pytest.raises(glucast.PredictionsError, match=cause):
        glucast.score(history, change(rows))


def test_predictions_that_cannot_be_used_are_counted(history, rows):
    strays = [rows[:3].assign(horizon_minutes=45), rows[:2].assign(origin=pd.Timestamp("2020-01-01", tz="UTC"))]
    with pytest.warns(glucast.DataWarning) as caught:
        glucast.score(history, pd.concat([rows, *strays]))

    assert [str(one.message).split()[:2] for one in caught] == [["other_horizons:", "3"], ["unknown_origins:", "2"]]


def test_several_people_weigh_equally(history):
    people = {"long": history, "short": history.during(end="2025-03-29T00:00Z")}
    ahead = {"long": lambda mg_dl: mg_dl.shift(-6) + 10, "short": lambda mg_dl: mg_dl.shift(-6) + 30}
    rows = pd.concat(told(own, ahead[name]).assign(person=name) for name, own in people.items())

    scores = glucast.score(people, rows)

    assert scores["rmse"].tolist() == [20]
    assert scores["rmse_ci_low"].isna().all()


def test_the_plot_shows_each_grid(history, rows):
    titles = [axes.get_title("left") for axes in glucast.plot_error_grids(history, rows, 60).axes]
    assert titles[2:] == ["Clarke", "Parkes, type 1", "DTS"]


@needs_shared
def test_the_scores_of_real_people_agree_with_the_judge():
    index = pd.read_csv(SHARED / "data/cohorts/people.csv").query("split == 'test'")[::6]
    people, frames, judged = {}, [], []
    for person in index.itertuples():
        lines = gzip.decompress((SHARED / "data/cohorts" / person.file).read_bytes()).splitlines(keepends=True)
        text = b"".join(lines[:2500])
        people[person.file] = glucast.read(text, person.timezone)
        rows = glucast.backtest(people[person.file]).sample(frac=0.9, random_state=0)
        frames.append(rows.assign(person=person.file))
        times, values = _judge().readings(text.decode())
        table = _judge().columns(
            times, rows.astype({"origin": str, "low_risk": str, "erroneous": str}).to_dict("records")
        )
        judged.append(_judge().score_person(times, values, table))

    ours, theirs = glucast.score(people, pd.concat(frames)).set_index("horizon_minutes"), _judge().summarize(judged)

    names = {"rmse": "rmse", "ap_percent": "ap", "ep_percent": "ep", "ep_hypo_percent": "ep_in_hypo"}
    names |= {"answered_percent": "answered", "band_coverage_percent": "band", "low_auroc": "low_auroc"}
    names |= {"rmse_persistence": "rmse_persistence", "flag_auroc": "flag_auroc"}
    for minutes in JUDGED_MINUTES:
        for name, their_name in names.items():
            assert ours[name][minutes] == pytest.approx(theirs[f"{their_name}_{minutes}"], abs=0.002), (name, minutes)
