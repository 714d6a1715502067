import numpy as np
import pytest

from glucose.metrics.alarms import Watch, alarm_record, threshold_for


def watch(glucose, risks, followed=True):
    """Readings 5 minutes apart, `L` for a low and `?` for one that is no origin. A digit is a risk, in tenths."""
    marks = np.array(list(glucose))
    return Watch(
        times_s=300 * np.arange(len(marks)),
        beyond=marks == "L",
        watched=marks != "?",
        followed=np.full(len(marks), followed),
        risk=np.array([0 if risk == "." else int(risk) / 10 for risk in risks]),
        window_s=1800,
    )


@pytest.mark.parametrize(
    ("glucose", "risks", "events", "leads", "false_alarms"),
    [
        pytest.param("........LL..", ".....999....", 1, [15], 0, id="lead runs from the first warning"),
        pytest.param("........LL..", "........99..", 1, [], 0, id="a warning during the low catches nothing"),
        pytest.param("........LL..", ".9..........", 1, [], 1, id="a warning too early is false"),
        pytest.param("........LL..", ".99.........", 1, [30], 0, id="an alarm is true if any warning in it is"),
        pytest.param("..L.....L...", "............", 1, [], 0, id="lows within 30 minutes are one event"),
        pytest.param("..L......L..", ".9.....9....", 2, [5, 10], 0, id="lows further apart are two"),
        pytest.param("..L...L.....", "....9.......", 1, [], 0, id="a warning of a relapse is true but no catch"),
        pytest.param(".???????L...", ".9999999....", 0, [], 0, id="an event with no origin before it is left out"),
        pytest.param("............", ".9.9.9......", 0, [], 1, id="flickering is one alarm"),
        pytest.param("." * 24, "9" * 24, 0, [], 4, id="a warning that never stops is an alarm each window"),
    ],
)
def test_events_leads_and_false_alarms(glucose, risks, events, leads, false_alarms):
    record = alarm_record([watch(glucose, risks)], 0.9)
    assert (record.events, list(record.leads_minutes), record.false_alarms) == (events, leads, false_alarms)


def test_an_alarm_with_no_readings_after_it_is_not_called_false():
    assert watch("....", ".99.", followed=False).false_alarms(0.5) == 0


def test_days_count_only_the_time_that_was_watched():
    assert alarm_record([watch("?" * 100 + "." * 288, "." * 388)] * 2, 0.5).days == 2


@pytest.mark.parametrize(("false_alarms", "threshold"), [(0, 0.8), (1, 0.5), (2, 0.3), (99, 0)])
def test_the_matched_threshold_is_as_keen_as_the_false_alarms_allow(false_alarms, threshold):
    people = [watch("..................L.", "7......3.........8.."), watch("." * 8, "2.......")]
    people.append(watch("..L", "5.."))
    assert threshold_for(people, false_alarms) == threshold


def test_no_threshold_is_high_enough_where_the_highest_risk_is_false():
    assert threshold_for([watch("....", ".9..")], 0) == np.inf
