import numpy as np
import pytest

from glucose.clock import DAY_S, RecordedClock, ZoneClock
from glucose.formats import read_file
from glucose.history import History
from glucose.records import Reading, Records
from models.bundle import pack_bundle, read_bundle, shipped_bundle
from models.provenance import training_span
from models.scoring import persistence, replay
from tests.judging import JUDGED_MINUTES, judged
from tests.shared_material import SHARED, needs_shared
from tests.training.reports.people import START_S, swinging_history
from training.errors import TrainingError
from training.reports.day_plot import typical_day
from training.reports.evaluation import choose_methods, evaluate
from training.reports.research_scores import research_scores
from training.reports.table import Table, figure

DEFAULT = shipped_bundle().manifest.default_method


def repacked(**changes):
    """The shipped bundle's default method alone."""
    shipped = shipped_bundle()
    entry = shipped.manifest.methods[DEFAULT]
    fields = {"default_method": DEFAULT, "methods": {DEFAULT: entry}, "training": [], "entry_files": {}} | changes
    files = {path: shipped.files[path] for path in (entry.graph, entry.confidence_graph, entry.weights) if path}
    return read_bundle(pack_bundle(files | fields.pop("entry_files"), **fields))


def no_change(history):
    return persistence(replay(history, (shipped_bundle().forecasters["persistence"],)))


@needs_shared
def test_rmse_ap_and_ep_agree_with_the_judge_within_one_percent():
    paths = [SHARED / f"data/cohorts/{name}.csv.gz" for name in ("physiocgm/physiocgm-c1s04", "uom/uom-2305")]
    histories = {path.name: read_file(path.read_bytes()).history() for path in paths}
    expected = judged(histories.values(), (shipped_bundle().forecasters[DEFAULT],))
    report = evaluate(shipped_bundle(), [DEFAULT], histories).report
    for method, suffix in ((DEFAULT, ""), ("persistence", "_persistence"), ("ar2", "_ar2")):
        found = {at.horizon_minutes: at for at in report.methods[method].overall.horizons}
        for minutes in JUDGED_MINUTES:
            at, judges = found[minutes], [expected[f"{name}{suffix}_{minutes}"] for name in ("rmse", "ap", "ep")]
            assert [at.rmse, at.ap_percent, at.ep_percent] == pytest.approx(judges, rel=0.01)


def test_only_the_days_that_the_bundle_saw_are_reported_as_overlap():
    seen, unseen = swinging_history(days=3), swinging_history(days=1, seed=1)
    bundle = repacked(training=[training_span(seen.between(START_S, START_S + 2 * DAY_S))])
    (warning,) = evaluate(bundle, [DEFAULT], {"seen": seen, "unseen": unseen}).report.warnings
    assert (warning.person, warning.code) == ("seen", "training_overlap")
    assert warning.detail.startswith("2 of its 3 days")


def test_a_person_with_too_little_data_is_named_and_changes_no_average():
    histories = {"long": swinging_history(days=1), "short": swinging_history(days=0.08)}
    report = evaluate(shipped_bundle(), [DEFAULT], histories).report
    assert [(warning.person, warning.code) for warning in report.warnings] == [("short", "too_little_data")]
    own = report.methods[DEFAULT]
    assert own.overall.horizons[0].rmse == own.people["long"].horizons[0].rmse


def test_files_with_nothing_to_score_are_refused():
    with pytest.raises(TrainingError, match="too short or too sparse"):
        evaluate(shipped_bundle(), [DEFAULT], {"hourly": swinging_history(interval_minutes=60)})


def test_a_method_that_cannot_run_is_not_scored_through_a_fallback():
    broken = repacked(entry_files={shipped_bundle().manifest.methods[DEFAULT].graph: b"no graph"})
    with pytest.raises(TrainingError, match="it failed on them"):
        evaluate(broken, [DEFAULT], {"someone": swinging_history(days=0.5)})


def test_methods_are_chosen_from_the_bundle():
    assert choose_methods(shipped_bundle(), None) == [DEFAULT]
    assert choose_methods(shipped_bundle(), ["ar2", DEFAULT, "ar2"]) == ["ar2", DEFAULT]
    assert set(choose_methods(shipped_bundle(), ["all"])) == set(shipped_bundle().forecasters)
    assert choose_methods(repacked(), ["persistence"]) == [DEFAULT]
    with pytest.raises(TrainingError, match=f"no method 'lstm': choose from {DEFAULT}"):
        choose_methods(repacked(), ["lstm"])


def test_onset_error_counts_only_origins_in_range_before_an_excursion():
    mg_dl = ([100] * 30 + [60] * 30 + [150] * 30 + [200] * 30) * 2
    readings = [Reading(START_S + 300 * i, value) for i, value in enumerate(mg_dl)]
    at = research_scores([no_change(History.from_records(Records(readings), ZoneClock()))]).horizons[0]
    assert (at.low_onset.count, at.low_onset.rmse, at.high_onset.count, at.high_onset.rmse) == (12, 40, 12, 50)
    assert at.time_gain_minutes == 0
    assert sum(at.clarke_percent.values()) == sum(at.parkes_percent.values()) == pytest.approx(100)
    assert at.debois.ep_percent <= at.ep_percent


def test_the_day_shown_is_a_full_one_by_the_persons_own_clock():
    day = typical_day(no_change(swinging_history(days=2)), RecordedClock((0,), (-8 * 3600,)))
    assert day == ("2023-12-09", START_S + 8 * 3600)


def test_a_table_has_three_forms_and_keeps_text_as_text():
    table = Table("A & B", ["who", "RMSE"], [["<b>", figure(1234.56)], ["Group"], ["none", figure(np.nan)]])
    assert table.as_text().splitlines()[2:] == ["who      RMSE", "<b>   1,234.6", "", "[Group]", "none        -"]
    assert table.as_markdown().splitlines()[2:5] == ["| who | RMSE |", "| --- | --- |", "| <b> | 1,234.6 |"]
    assert "<b>" not in table.as_html() and "A &amp; B" in table.as_html()
