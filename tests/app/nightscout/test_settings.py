"""Profiles, switches and overrides become therapy settings."""

import json

import pytest

from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, NOON, ok
from tests.app.nightscout import androidaps as aaps
from tests.app.nightscout.support import Uploader, profile, schedules, treatment
from tests.app.servers import run_sql

USUAL = {"sens": 50, "carbratio": 10}
STEPS = (("00:00", 0.5), ("06:00", 1))
SUMMER_S = NOON + 120 * DAY


@sqlite_only
@pytest.mark.parametrize(
    ("units", "sens", "mg_dl"),
    [("mg/dL", "50", 50), ("mmol", 2.5, 45.039), ("MMOL/L", 3, 54.047), ("ммоль/л", 3, 54.047)],
)
def test_the_profiles_own_unit_counts(app, units, sens, mg_dl):
    app.post("profile", profile(NOON, ("00:00", "0.8"), units=units, sens=sens, carbratio="10"))

    assert (app.therapy(NOON - 1), app.therapy(NOON)) == (None, (mg_dl, 10, 0.8))


def test_each_profile_holds_from_its_start_in_whatever_order_they_come_and_go(app):
    newer, older = (profile(NOON + days * DAY, ("00:00", 1), sens=50 + days, carbratio=10) for days in (2, 0))
    [stored] = app.post("profile", newer)
    app.post("profile", older)
    assert [app.therapy(NOON + days * DAY)[0] for days in (0, 1, 2, 300)] == [50, 50, 52, 52]

    app.put("profile", stored | profile(NOON + 3 * DAY, ("00:00", 1), sens=60, carbratio=10))
    assert [app.therapy(NOON + days * DAY)[0] for days in (2, 3)] == [50, 60]
    app.delete(f"profile/{stored['_id']}")
    assert app.therapy(NOON + 300 * DAY)[0] == 50


@sqlite_only
def test_a_sensitivity_in_the_wrong_unit_is_named_and_not_used(app):
    app.post("profile", profile(NOON, ("00:00", 1), **USUAL))

    [reply] = app.post("profile", profile(NOON + DAY, ("00:00", 1), sens=2.8, carbratio=10))

    assert "2.8 mg/dL per U is outside" in reply["warnings"][0]["detail"]
    assert app.therapy(NOON + DAY) == (50, 10, 1)


@sqlite_only
def test_a_pump_with_a_fixed_offset_keeps_it_through_summer_time_and_a_change_of_the_patients_zone(client):
    app = Uploader.new(client, timezone="America/New_York")
    app.post("profile", profile(NOON, *STEPS, timezone="ETC/GMT+5", **USUAL))
    change_s = 1_741_503_600

    assert app.therapy(change_s - 1)[2] == [("00:00", 0.5), ("06:00", 1)]
    assert app.therapy(change_s)[2] == [("00:00", 1), ("01:00", 0.5), ("07:00", 1)]
    ok(client.patch(app.patient.url, json={"timezone": "Asia/Kolkata"}))
    assert app.therapy(SUMMER_S)[2] == [("00:00", 1), ("10:30", 0.5), ("16:30", 1)]
    app.post("profile", profile(NOON + DAY, *STEPS, timezone="GMT+0530", **USUAL))
    assert app.therapy(SUMMER_S)[2] == [("00:00", 0.5), ("06:00", 1)]


def test_an_override_scales_the_settings_until_it_ends_or_is_replaced_or_deleted(app):
    def override(hours, key, **more):
        return treatment(NOON + hours * HOUR, "Temporary Override", _id=key, **more)

    def sensitivities(*hours):
        return [app.therapy(NOON + round(each * HOUR))[0] for each in hours]

    app.post("treatments", override(1, "sport", insulinNeedsScaleFactor=0.5, duration=120))
    app.post("profile", profile(NOON, ("00:00", 1), **USUAL))
    assert (app.therapy(NOON + HOUR), sensitivities(0.9, 2.9, 3)) == ((100, 20, 0.5), [50, 100, 50])

    app.post("treatments", override(1, "sport", insulinNeedsScaleFactor=0.5, duration=30))
    app.post("treatments", override(5, "ill", insulinNeedsScaleFactor=1.25, durationType="indefinite"))
    app.post("treatments", override(9, "only-a-target", duration=30))
    assert sensitivities(1.4, 1.5, 8, 9, 10) == [100, 50, 40, 50, 50]
    app.delete("treatments/only-a-target")
    assert sensitivities(100) == [40]


@sqlite_only
def test_androidaps_runs_its_switches_and_not_its_editors_profile(client):
    app = Uploader.new(client, timezone="Europe/Prague")
    # A zone with the same offset in winter, and no summer time.
    work, other = schedules(*STEPS, timezone="Africa/Algiers", **USUAL), schedules(("00:00", 3), sens=20, carbratio=4)
    app.post("profile", aaps.store(NOON - DAY, "Other", Work=work, Other=other))
    assert app.therapy(NOON) is None

    scaled = schedules(("00:00", 1), ("06:00", 2), timezone="Africa/Algiers", sens=25, carbratio=5)
    app.post("treatments", [aaps.switch(NOON, work, 200, minutes=60), aaps.effective_switch(NOON + 9, scaled, 200, 60)])
    app.post("treatments", aaps.switch(NOON + DAY, work, shift_hours=2))
    app.post("profile", aaps.store(NOON + 2 * DAY, "Other", Other=other))

    assert app.therapy(NOON) == app.therapy(NOON + 60) == (25, 5, [("00:00", 1), ("06:00", 2)])
    assert app.therapy(NOON + 2 * HOUR) == (50, 10, [("00:00", 0.5), ("06:00", 1)])
    assert app.therapy(SUMMER_S) == (50, 10, [("00:00", 1), ("02:00", 0.5), ("08:00", 1)])
    app.post("profile", profile(SUMMER_S, ("00:00", 0.7), **USUAL) | {"enteredBy": "Trio"})
    assert app.therapy(SUMMER_S) == (50, 10, 0.7)


def test_a_files_profiles_and_switches_count_until_its_import_is_undone(app):
    app.post("profile", profile(NOON, ("00:00", 1), **USUAL))
    newer = profile(NOON + DAY, ("00:00", 1), sens=60, carbratio=12) | {"deviceToken": "hunter2"}
    override = treatment(NOON + 2 * DAY, "Temporary Override", insulinNeedsScaleFactor=2, notes="hunter2")
    content = json.dumps([profile(NOON, ("00:00", 1), **USUAL), newer, override])

    imported = ok(app.client.post(f"{app.patient.url}/imports", content=content))

    assert [app.therapy(NOON + days * DAY)[0] for days in range(3)] == [50, 60, 30]
    assert "hunter2" not in str(app.get("profile") + app.get("treatments"))
    ok(app.client.delete(f"{app.patient.url}/imports/{imported['id']}"))
    assert [app.therapy(NOON + days * DAY)[0] for days in range(3)] == [50, 50, 50]


@sqlite_only
def test_with_no_profile_a_resumed_pump_runs_the_given_schedule_to_its_next_step(app):
    basal = [{"from": "00:00", "value": 0.5}, {"from": "14:00", "value": 1}]
    given = {"sensitivity": 50, "carb_ratio": 10, "basal_u_per_h": basal, "valid_from": "2025-01-01T00:00Z"}
    ok(app.client.put(f"{app.patient.url}/therapy", json=given))

    app.post("treatments", [treatment(NOON, "Suspend Pump"), treatment(NOON + HOUR, "Resume Pump")])

    assert app._replace(now_s=NOON).history("insulin") == [(0, "basal", 0), (60, "basal", 0.5, 60)]


@sqlite_only
def test_push_tokens_are_not_stored(app, database_url):
    secrets = {
        "deviceToken": "hunter2",
        "teamID": "hunter2",
        "loopSettings": {"deviceToken": "hunter2", "maximumBolus": 5},
    }

    app.post("profile", profile(NOON, ("00:00", 1), **USUAL) | secrets)

    assert "hunter2" not in str(run_sql(database_url, "SELECT * FROM nightscout_reports"))
    assert app.get("profile/current")["loopSettings"] == {"maximumBolus": 5}
