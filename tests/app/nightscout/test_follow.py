from datetime import timedelta, timezone
from itertools import pairwise

import pytest

from glucose.clock import iso_utc
from tests.app.helpers import DAY, HOUR, ok, post
from tests.app.nightscout.site import HANG_UP, in_zone
from tests.app.nightscout.support import bolus, entries, entry, meal, profile, stamp, treatment


@pytest.fixture
def poll(follow, monkeypatch):
    """Follows, taking one of the steps in place of each wait, until Ctrl-C comes after the last. Gives the waits."""

    def run(*steps):
        waits_s, remaining = [], iter(steps)

        def wait(seconds):
            waits_s.append(seconds)
            if (step := next(remaining, None)) is None:
                raise KeyboardInterrupt
            step()

        monkeypatch.setattr("app.nightscout.follow.follower.sleep", wait)
        assert follow() == 130
        return waits_s

    return run


def nothing():
    pass


def glucose(app):
    return [row[1] for row in app.history("readings")]


def test_a_whole_site_is_copied_although_its_pages_are_short_and_end_within_a_second(site, follow, live_app, capsys):
    now_s, site.max_count = live_app.now_s, 50
    old_s = now_s - 3000 * DAY
    site.add("entries", *(one | {"date": one["date"] + 0.5} for one in entries(now_s, 130)), *entries(old_s, 60))
    site.add("entries", *(entry(now_s - days * DAY, 100) for days in range(1, 20)), entry(now_s - 7, 9))
    site.add("treatments", *(bolus(now_s - HOUR * (at // 3), 1 + at % 3) for at in range(120)))
    site.add("profile", profile(old_s - DAY, ("00:00", 0.8)))
    site.add("treatments", treatment(old_s, "Profile Switch", profile="Default", percentage=50))
    site.add("treatments", treatment(now_s - 60, "Temp Basal", percent=100, duration=30))

    assert follow("--once") == 0

    assert len(glucose(live_app)) == 130 + 60 + 19
    assert [row[1] for row in live_app.history("insulin")].count("bolus") == 120
    assert (-1, "basal", 0.8, 30) in live_app.history("insulin")
    assert live_app.forecast()["origin"] == iso_utc(now_s)
    assert "entries: 209 copied, 1 set aside (the first because sgv 9 is a receiver's status" in capsys.readouterr().err
    assert len(site.requests) < 50, "the empty years cost no requests"


@pytest.mark.parametrize("hours", [-8, 10])
@pytest.mark.parametrize("is_held_in_utc", [True, False])
def test_no_dose_is_skipped_at_a_pages_edge_when_times_carry_an_offset(site, follow, live_app, hours, is_held_in_utc):
    zone, site.max_count = timezone(timedelta(hours=hours)), 10
    doses = site.add("treatments", *(bolus(live_app.now_s - 1200 * at, 0.5) for at in range(45)))
    site.served_zone = zone if is_held_in_utc else None
    for dose in () if is_held_in_utc else doses:
        dose["created_at"] = in_zone(dose["created_at"], zone)

    assert (follow("--once"), len(live_app.history("insulin"))) == (0, 45)


def test_days_limits_the_backfill_and_can_widen_it_later(site, follow, live_app):
    site.add("entries", *(entry(live_app.now_s - days * DAY - HOUR, 100 + days) for days in (0, 1, 10, 30)))

    assert (follow("--once", "--days", "1"), glucose(live_app)) == (0, [100])
    assert (follow("--once", "--days", "20"), glucose(live_app)) == (0, [110, 101, 100])


def test_a_switch_from_before_the_first_day_still_gives_the_settings(site, follow, live_app):
    now_s = live_app.now_s
    site.add("profile", profile(now_s - 90 * DAY, ("00:00", 1), sens=50, carbratio=10))
    site.add("treatments", treatment(now_s - 60 * DAY, "Profile Switch", profile="Default", percentage=125))
    site.add("treatments", bolus(now_s - 30 * DAY, 1))

    assert (follow("--once", "--days", "15"), live_app.therapy(now_s)) == (0, (40, 8, 1.25))
    assert live_app.history("insulin") == []


def test_an_interrupted_backfill_goes_on_where_it_stopped(site, follow, live_app):
    now_s = live_app.now_s
    site.add("entries", *(entry(now_s - days * DAY, 100 + days) for days in range(40)))
    site.fault = lambda path, query: (
        HANG_UP if int(query.get("find[date][$gte]", 0)) > (now_s - 20 * DAY) * 1000 else None
    )
    assert follow("--once") == 1
    newest_s = now_s - (glucose(live_app)[-1] - 100) * DAY
    assert now_s - 39 * DAY < newest_s < now_s - 7 * DAY
    # A reading from elsewhere says nothing about how far the site has been copied.
    live_app.post("entries", entry(now_s - 60, 99))

    site.fault, site.requests = lambda *_: None, []
    assert follow("--once") == 0

    assert sorted(glucose(live_app)) == list(range(99, 140))
    starts_ms = [int(query["find[date][$gte]"]) for path, query in site.requests if "entries" in path]
    assert min(starts_ms) == (newest_s - 3 * DAY) * 1000


def test_polls_pick_up_what_is_new_edited_moved_or_deleted(site, poll, live_app, capsys):
    now_s = live_app.now_s
    readings = site.add("entries", *(entry(now_s - 300 * at, 100 + at) for at in range(1, 6)))
    edited, deleted, moved, withdrawn = site.add("treatments", *(meal(now_s - 60 * at, 10 * at) for at in (1, 2, 3, 4)))
    post(live_app.client, live_app.patient, "carbs", {"time": iso_utc(now_s - 300), "grams": 5})
    live_app.post("entries", entry(now_s - 30, 99))

    def change():
        assert len(live_app.history("carbs")) == len(glucose(live_app)) - 1 == 5
        site.add("entries", entry(now_s, 150))
        site.add("treatments", meal(now_s + HOUR, 70))
        readings[0]["sgv"], readings[1]["isValid"] = 111, False
        readings[2]["date"] -= 60_000
        site.documents["entries"].remove(readings[3])
        edited["carbs"], moved["created_at"], withdrawn["isValid"] = 15, stamp(now_s - 10 * DAY), False
        site.documents["treatments"].remove(deleted)

    def check():
        assert [row[:2] for row in live_app.history("readings")] == [
            *((-25, 105), (-16, 103), (-5, 111), (-0.5, 99), (0, 150))
        ]
        assert live_app.history("carbs") == [(-10 * DAY / 60, 30), (-5, 5), (-1, 15), (60, 70)]
        capsys.readouterr()

    assert poll(change, check) == [60] * 3
    assert capsys.readouterr().err == "", "a round with no change sends nothing"


def test_an_edit_that_is_undone_and_a_new_profile_are_copied(site, poll, live_app):
    [dose] = site.add("treatments", bolus(live_app.now_s - 60, 2))

    def undo():
        assert live_app.history("insulin") == [(-1, "bolus", 3)]
        dose["insulin"] = 2
        site.add("profile", profile(live_app.now_s - HOUR, ("00:00", 2)))
        site.add("treatments", treatment(live_app.now_s, "Temp Basal", percent=-50, duration=30))

    poll(lambda: dose.update(insulin=3), undo)

    assert live_app.history("insulin") == [(-1, "bolus", 2), (0, "basal", 1, 30)]


def test_a_profile_that_is_deleted_on_the_site_stops_holding_and_one_that_is_pruned_stays(site, poll, live_app):
    starts_s = {sens: live_app.now_s - days * DAY for sens, days in ((40, 3), (50, 2), (60, 1))}
    site.add(
        "profile", *(profile(start_s, ("00:00", 1), sens=sens, carbratio=10) for sens, start_s in starts_s.items())
    )

    poll(lambda: site.documents.update(profile=site.documents["profile"][1:2]))

    assert [live_app.therapy(start_s)[0] for start_s in starts_s.values()] == [40, 50, 50]


def test_deleting_one_of_a_sites_two_copies_of_a_dose_keeps_the_dose(site, poll, live_app):
    site.add("treatments", *2 * [bolus(live_app.now_s, 2, syncIdentifier="one-dose")])

    for place in (0, 1):
        poll(lambda place=place: site.documents["treatments"].pop(place))
        assert live_app.history("insulin") == [(0, "bolus", 2)]
        site.add("treatments", bolus(live_app.now_s, 2, syncIdentifier="one-dose"))


def test_deletions_are_followed_for_three_days_and_pruning_is_not(site, follow, poll, live_app):
    site.add("entries", *(entry(live_app.now_s - days * DAY, 100 + days) for days in (0, 2, 4)))

    def delete_the_older_two():
        del site.documents["entries"][1:]

    poll(delete_the_older_two, *9 * [nothing])
    follow("--once", "--days", "30")

    assert glucose(live_app) == [104, 100]


def test_days_that_a_phone_uploads_late_are_copied(site, poll, live_app):
    site.add("entries", entry(live_app.now_s - 9 * DAY, 109))

    poll(lambda: site.add("entries", *(entry(live_app.now_s - days * DAY, 100 + days) for days in range(9))))

    assert glucose(live_app) == list(range(109, 99, -1))


def test_through_an_outage_it_backs_off_deletes_nothing_and_then_catches_up(site, poll, live_app, capsys):
    site.add("entries", entry(live_app.now_s - HOUR, 100))
    faults = [HANG_UP, (502, {}, ""), (200, {}, "<h1>Waking up</h1>"), (404, {}, ""), (200, {}, '[{"sgv": 1')]
    faults += [(500, {}, ""), (503, {}, ""), (503, {}, ""), (429, {"Retry-After": "900"}, "")]

    def fail_with(fault):
        return lambda: setattr(site, "fault", lambda *_: fault)

    def recover():
        assert glucose(live_app) == [100]
        site.add("entries", entry(live_app.now_s - DAY, 90), entry(live_app.now_s, 110))
        fail_with(None)()

    first, *retries_s, asked_for_s, last = poll(*map(fail_with, faults), recover)

    assert (first, asked_for_s, last) == (60, 900, 60)
    assert all(earlier < later for earlier, later in pairwise(retries_s[:7]))
    assert 4 <= retries_s[0] <= 5
    assert 240 <= retries_s[-1] <= 300
    assert glucose(live_app) == [90, 100, 110]
    assert capsys.readouterr().err.endswith("up to date again\n")


def test_another_glucast_can_be_the_site(server, follow, live_app):
    source = live_app.new(server.client)
    source.post("entries", entries(live_app.now_s))
    post(server.client, source.patient, "carbs", {"time": iso_utc(live_app.now_s), "grams": 25})
    reader = ok(server.client.post(f"{source.patient.url}/tokens", json={"scope": "read"}), 201)

    assert follow("--once", url=f"{server.url}/?token={reader['token']}") == 0

    assert (glucose(live_app), live_app.history("carbs")) == (glucose(source), [(0, 25)])
