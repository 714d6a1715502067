import pytest

from glucose.clock import DAY_S
from glucose.formats import read_file
from models.bundle import choose_forecasters
from models.scoring import ar2, persistence, replay, score
from tests.judging import JUDGED_MINUTES, judged
from tests.shared_material import SHARED, needs_shared

# A 5-minute sensor, a 15-minute one, one with scans, and one with two streams.
PEOPLE = ("azt1d/azt1d-01", "brist1d/brist1d-p05", "uom/uom-2401", "uom/uom-2301")


def last_fortnight(person):
    history = read_file((SHARED / f"data/cohorts/{person}.csv.gz").read_bytes()).history()
    end_s = history.readings["time_s"][-1]
    return history.between(end_s - 14 * DAY_S, end_s)


@needs_shared
def test_every_figure_of_the_judge_agrees_within_one_percent():
    histories, forecasters = [last_fortnight(person) for person in PEOPLE], choose_forecasters(None, None)
    replays = [replay(history, forecasters) for history in histories]
    scores = {"": score(replays)} | {
        f"_{rival.__name__}": score([*map(rival, replays)]) for rival in (persistence, ar2)
    }
    ours = {}
    for minutes in JUDGED_MINUTES:
        own = scores[""].at(minutes)
        figures = {
            "answered": own.answered_percent,
            "band": own.band_coverage_percent,
            "band_worst_person": own.worst_band_coverage_percent,
            "ep_in_hypo": own.regions["hypo"].ep_percent,
            "flag_auroc": own.flag_auroc,
            "low_auroc": own.low_auroc,
            "low_auroc_ar2": scores["_ar2"].at(minutes).low_auroc,
        }
        for flag in ("high", "low"):
            figures[f"flag_{flag}_share"] = own.flags[flag].share_percent
            figures[f"ep_when_{flag}"] = own.flags[flag].ep_percent
        for suffix, each in scores.items():
            at = each.at(minutes)
            figures |= {f"rmse{suffix}": at.rmse, f"ap{suffix}": at.ap_percent, f"ep{suffix}": at.ep_percent}
        ours |= {f"{name}_{minutes}": figure for name, figure in figures.items()}
    assert ours == pytest.approx(judged(histories, forecasters), rel=0.01, abs=0.001, nan_ok=True)
