"""The rules alone, with no service."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.alerts import watches
from app.alerts.codes import ALL_CODES, Code, Step
from app.alerts.episodes import Episodes
from app.alerts.observations import Observation

NO_DATA_S = 20 * 60


class Wearer:
    """Between any two steps the state is stored and read again, as in the service."""

    def __init__(self, **listeners):
        self.listeners = {name: frozenset(codes) for name, codes in listeners.items()} or {"all": ALL_CODES}
        self.episodes, self.now_s, self.events = Episodes(), 1_800_000_000, []

    def reads(self, *values, also=(), every=5, **figures):
        for mg_dl in values:
            self.waits(every, until_just_before=True)
            codes = {*also, *["low_now"] * (mg_dl < 70), *["urgent_low"] * (mg_dl < 54)}
            seen = Observation(self.now_s, mg_dl, frozenset(map(Code, codes)), has_forecast=True)
            self._advance(seen._replace(**{"low_risk": 0.1, "high_risk": 0.1} | figures), self.now_s)
        return self

    def waits(self, minutes, until_just_before=False):
        end_s = self.now_s + 60 * minutes
        while (due_s := self.episodes.next_due_s(NO_DATA_S)) is not None and due_s <= end_s - until_just_before:
            assert due_s > self.now_s, "it would be judged without end"
            self.now_s = due_s
            self._advance()
        self.now_s = end_s
        return self

    def acknowledges(self, code, snooze_minutes=None):
        self.episodes.acknowledge(
            self.episodes.open[code].alert_id, snooze_minutes and self.now_s + 60 * snooze_minutes
        )
        self.events.clear()
        return self

    def heard(self, listener="all"):
        return [f"{event.step.name.lower()} {event.code}" for event in self.events if listener in event.listeners]

    def _advance(self, *news):
        self.episodes = watches.decode(watches.encode(self.episodes))
        self.events += self.episodes.advance(self.now_s, NO_DATA_S, self.listeners, *news)


def test_glucose_that_hovers_at_a_limit_is_one_alert():
    wearer = Wearer().reads(68).acknowledges("low_now").reads(*[72, 69, 78, 71, 66] * 10)
    assert wearer.heard() == []

    assert wearer.reads(*[75] * 20).heard() == ["cleared low_now"]


def test_a_clear_recovery_ends_a_low_at_once_and_the_next_low_is_a_new_alert():
    wearer = Wearer().reads(65).acknowledges("low_now", 120).reads(110, 65)

    assert wearer.heard() == ["cleared low_now", "raised low_now"]
    assert len({event.alert_id for event in wearer.events}) == 2


def test_the_gravest_low_sounds_and_an_improvement_is_no_alert_and_no_all_clear():
    wearer = Wearer().reads(48, also=["low_soon", "night_low"]).reads(64, 68, also=["low_soon"])
    assert wearer.heard() == ["raised urgent_low"]

    assert wearer.reads(120).heard() == ["raised urgent_low", "cleared urgent_low"]


def test_each_listener_hears_the_gravest_of_their_own_codes():
    wearer = Wearer(all=ALL_CODES, lows=[Code.LOW_NOW, Code.LOW_SOON], highs=[Code.HIGH_SOON])

    wearer.reads(45, also=["low_soon"])

    assert [wearer.heard(name) for name in wearer.listeners] == [["raised urgent_low"], ["raised low_now"], []]


def test_an_overdose_is_heard_in_a_low_and_before_the_low_that_it_foretells():
    assert Wearer().reads(65).reads(65, also=["excess_insulin"]).heard() == ["raised low_now", "raised excess_insulin"]
    assert Wearer().reads(120, also=["excess_insulin", "low_soon"]).heard() == ["raised excess_insulin"]


@pytest.mark.parametrize(
    ("mg_dl", "also", "repeats"), [(50, [], 12), (65, [], 4), (120, ["excess_insulin"], 2), (90, ["low_soon"], 0)]
)
def test_what_is_urgent_repeats_until_it_is_acknowledged(mg_dl, also, repeats):
    wearer = Wearer().reads(*[mg_dl] * 13, also=also)
    assert [event.step for event in wearer.events] == [Step.RAISED] + [Step.REPEATED] * repeats

    assert wearer.acknowledges(wearer.events[0].code).reads(*[mg_dl] * 40, also=also).heard() == []


def test_an_alert_sounds_again_when_its_snooze_ends():
    wearer = Wearer().reads(50).acknowledges("urgent_low", 32).reads(*[50] * 6)

    assert wearer.heard() == []
    assert wearer.waits(2).heard() == ["repeated urgent_low"]


@pytest.mark.parametrize(
    ("snoozed", "before", "after", "heard"),
    [
        ("low_soon", {"mg_dl": 85}, {"mg_dl": 68}, "raised low_now"),
        ("low_now", {"mg_dl": 60}, {"mg_dl": 53}, "raised urgent_low"),
        ("urgent_low", {"mg_dl": 53}, {"mg_dl": 42}, "repeated urgent_low"),
        ("excess_insulin", {"mg_dl": 150}, {"mg_dl": 95, "also": ["excess_insulin", "low_soon"]}, "raised low_soon"),
        ("excess_insulin", {"mg_dl": 150, "insulin_u": 20}, {"mg_dl": 150, "insulin_u": 40}, "repeated excess_insulin"),
    ],
)
def test_a_snooze_hides_no_worsening(snoozed, before, after, heard):
    def read(mg_dl, also=(snoozed,), **figures):
        return wearer.reads(mg_dl, also=also, **figures)

    wearer = Wearer()
    read(**before).acknowledges(snoozed, 120)

    assert read(**before).heard() == []
    assert read(**after).heard() == [heard]


def test_a_relapse_sounds_though_the_low_was_acknowledged():
    assert Wearer().reads(50).acknowledges("urgent_low").reads(68, 75, 52).heard() == ["repeated urgent_low"]


def test_someone_who_follows_only_low_now_hears_it_turn_urgent_during_a_snooze():
    wearer = Wearer(lows=[Code.LOW_NOW]).reads(58).acknowledges("low_now", 60).reads(52)

    assert wearer.heard("lows") == ["repeated low_now"]


def test_a_low_does_not_clear_or_fall_silent_because_the_data_stopped():
    wearer = Wearer().reads(65).waits(120)

    assert wearer.heard() == ["raised low_now", "repeated low_now", "raised no_data", *["repeated low_now"] * 3]


def test_a_low_that_is_still_there_after_a_long_gap_is_news_again():
    wearer = Wearer().reads(65).acknowledges("low_now").waits(24 * 60).reads(65)

    assert wearer.heard() == ["raised no_data", "cleared no_data", "repeated low_now"]


def test_a_15_minute_sensor_on_time_is_never_silent_and_a_feed_that_never_lived_cannot_die():
    assert Wearer().waits(600).reads(*[120] * 50, every=15).heard() == []


def test_a_newcomer_hears_of_a_dead_feed_but_of_no_old_prediction_and_nothing_acknowledged():
    silent = Wearer().reads(80, also=["low_soon"]).waits(60)
    answered = Wearer().reads(60).acknowledges("low_now")
    for wearer in (silent, answered):
        wearer.listeners["late"] = ALL_CODES
        wearer._advance()

    assert (silent.heard("late"), answered.heard("late")) == (["raised no_data"], [])


def test_a_night_is_warned_of_once():
    wearer = Wearer()
    for _ in range(3):
        wearer.reads(120, also=["night_low"]).reads(*[120] * 24)

    assert wearer.heard() == ["raised night_low", "cleared night_low"]


@settings(max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(40, 130), st.sampled_from([1, 5, 15, 90]), st.booleans()), max_size=25))
def test_every_alert_is_raised_once_and_cleared_once_and_no_low_is_without_one(steps):
    wearer = Wearer()
    for mg_dl, every, is_acknowledged in steps:
        wearer.reads(mg_dl, every=every, also=["low_soon"] * (mg_dl < 85))
        sounded = {code for code, episode in wearer.episodes.open.items() if episode.alert_id}
        assert mg_dl >= 54 or "urgent_low" in sounded
        assert mg_dl >= 70 or sounded & {"urgent_low", "low_now"}
        for code in sounded if is_acknowledged else ():
            wearer.episodes.acknowledge(wearer.episodes.open[code].alert_id, wearer.now_s + 600)
    wearer.reads(*[120] * 15)

    for alert_id in {event.alert_id for event in wearer.events}:
        first, *between, last = [event.step for event in wearer.events if event.alert_id == alert_id]
        assert (first, last) == (Step.RAISED, Step.CLEARED)
        assert set(between) <= {Step.REPEATED}
