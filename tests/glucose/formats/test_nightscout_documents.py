"""What each uploader sends, one document at a time."""

import json

import pytest

from glucose.formats import nightscout
from tests.glucose.formats.support import BERLIN, describe

EIGHT, EIGHT_S = "2024-03-14T07:00:00.000Z", 1710399600


def store(*steps, zone="Europe/Berlin"):
    return {"timezone": zone, "basal": [{"time": time, "value": rate} for time, rate in steps]}


PROFILE = {
    "defaultProfile": "Usual",
    "startDate": "2024-01-01T00:00:00Z",
    "store": {"Usual": store(("00:00", "0.6"), ("08:30", 1)), "Ill": store(("00:00", 2))},
}
TEMP = {"eventType": "Temp Basal", "duration": 60}
INJECTIONS = json.dumps([{"insulin": "Novorapid", "units": 4}, {"insulin": "Lantus", "units": 18}])


def records_of(treatment, schedule=None):
    treatment = {"created_at": EIGHT, **treatment}
    time_s = nightscout.treatment_time_s(treatment)
    others = (nightscout.treatment_carbs(treatment, time_s), nightscout.treatment_fingerstick(treatment, time_s))
    return [*nightscout.treatment_insulin(treatment, time_s, schedule), *filter(None, others)]


@pytest.mark.parametrize(
    ("treatment", "expected"),
    [
        ({"eventType": "<none>", "insulin": "4.5", "carbs": None}, "08:00 bolus 4.5"),
        ({"insulin": 22, "insulinInjections": INJECTIONS}, "08:00 bolus 4, 08:00 long_acting 18"),
        ({"insulin": 20, "insulinInjections": INJECTIONS}, "08:00 unknown 20"),
        ({"insulin": 4, "insulinInjections": "[]"}, "08:00 bolus 4"),
        ({"insulin": 18, "notes": "Long-Acting", "insulinType": "Evening"}, "08:00 long_acting 18"),
        ({"insulin": 4, "notes": "Rapid-Acting", "insulinType": "Evening"}, "08:00 bolus 4"),
        ({"insulin": 18, "notes": "late Lantus"}, "08:00 unknown 18"),
        ({"eventType": "Correction Bolus", "insulin": 1, "programmed": 3, "notes": "long run"}, "08:00 bolus 1"),
        ({"eventType": "Correction Bolus", "insulin": 0, "programmed": 3}, ""),
        ({"eventType": "Carbs", "carbs": 20, "eventTime": "2024-03-14T06:00:00Z"}, "07:00 carbs 20"),
        ({"eventType": "Meal Bolus", "insulin": 4, "carbs": 45, "preBolus": 15}, "08:00 bolus 4, 08:15 carbs 45"),
        ({"eventType": "Combo Bolus", "insulin": 4, "carbs": 0, "glucose": "120"}, "08:00 bolus 4"),
        (
            {"eventType": "Combo Bolus", "insulin": 2, "relative": 2, "duration": 90},
            "08:00 bolus 2, 08:00 bolus 3 for 90",
        ),
        ({"eventType": "BG Check", "glucose": 130, "units": "mg/dl"}, "08:00 fingerstick 130"),
        ({"eventType": "BG Check", "glucose": 130, "units": "mg/dl", "glucoseType": "Sensor"}, ""),
        ({"insulin": 0.7, "type": "PRIMING"}, ""),
        ({"insulin": 4, "carbs": 45, "isValid": False}, ""),
        ({"eventType": "Note", "notes": "Trio connected"}, ""),
        ({**TEMP, "absolute": 0, "rate": 0}, "08:00 basal 0 for 60"),
        ({**TEMP, "percent": 50}, "08:00 basal 0.9 for 30, 08:30 basal 1.5 for 30"),
        ({**TEMP, "percent": -100}, "08:00 basal 0 for 60"),
        ({**TEMP, "absolute": 0, "duration": 0}, "08:00 basal 0.6 for 30"),
        ({**TEMP, "absolute": 0, "duration": 0, "reason": "suspend"}, "08:00 basal 0"),
        ({**TEMP, "absolute": 0.8, "duration": None}, "08:00 basal 0.8"),
        ({"eventType": "Basal Suspension"}, "08:00 basal 0"),
        ({"eventType": "Basal Resume"}, "08:00 basal 0.6 for 30"),
    ],
)
def test_a_treatment_gives_what_was_delivered_and_eaten(treatment, expected):
    assert ", ".join(map(describe, records_of(treatment, nightscout.profile_schedule(PROFILE)))) == expected


def test_with_no_schedule_a_percentage_is_refused_and_a_cancellation_is_not_a_suspension():
    with pytest.raises(nightscout.RecordError, match="no profile"):
        records_of({**TEMP, "percent": 50})
    assert records_of({**TEMP, "absolute": 0, "duration": 0}) == []


def test_the_uploaders_own_id_outlasts_the_sites_and_further_doses_are_numbered():
    assert nightscout.stable_id({"_id": "a", "syncIdentifier": "b"}) == nightscout.stable_id({"syncIdentifier": "b"})
    assert nightscout.stable_id({"_id": {"$oid": "a"}}) == "a"
    assert nightscout.stable_id({}) is None
    assert len(nightscout.stable_id({"id": "a" * 500})) == 64
    doses = records_of({"_id": "a", "insulin": 22, "insulinInjections": INJECTIONS})
    assert [dose.sender_id for dose in doses] == ["a", "a#2"]


def test_trios_fat_and_protein_entries_share_an_id_and_stay_apart():
    spread = [{"id": "f", "carbs": 9, "fat": 0, "protein": 0, "created_at": f"2024-03-14T0{at}:00Z"} for at in (7, 8)]

    assert [nightscout.stable_id(one) for one in spread] == [f"f@{EIGHT_S}", f"f@{EIGHT_S + 3600}"]
    assert nightscout.stable_id(spread[0] | {"fat": 20}) == nightscout.shared_id(spread[0]) == "f"


@pytest.mark.parametrize(
    "time",
    [
        {"date": EIGHT_S * 1000 + 512.25, "dateString": "Thu Mar 14 03:00:00 EDT 2024"},
        {"date": {"$numberLong": str(EIGHT_S * 1000)}},
        {"dateString": "2024-03-14T08:00:00.000+0100"},
        {"dateString": "2024-03-14T08:00:00"},
    ],
)
def test_an_entrys_time_in_each_spelling(time):
    assert nightscout.entry_reading({"sgv": "110", **time}, BERLIN)[:2] == (EIGHT_S, 110)


def test_a_treatment_with_no_time_takes_the_default_or_is_refused():
    assert nightscout.treatment_time_s({}, default_s=5) == 5
    with pytest.raises(nightscout.RecordError, match="created_at"):
        nightscout.treatment_time_s({})


def test_profile_switches_hold_for_their_duration_and_a_newer_profile_ends_them():
    switch = {"eventType": "Profile Switch", "created_at": EIGHT, "profile": "Ill"}
    switches = [switch, {**switch, "created_at": "2024-03-14T08:00:00Z", "percentage": 150, "duration": 60}]
    profiles = nightscout.Profiles([{**PROFILE, "startDate": "2024-03-14T12:00:00Z"}, PROFILE], switches)
    moments_s = [EIGHT_S + hours * 3600 for hours in (-1, 0, 1, 2, 6)]

    assert [profiles.schedule_at(time_s).rate_at(time_s) for time_s in moments_s] == [0.6, 2, 3, 2, 1]
    assert nightscout.Profiles([]).schedule_at(EIGHT_S) is None


def test_loops_fixed_zone_has_the_posix_sign():
    schedule = nightscout.profile_schedule(store(("00:00", 0.5), ("08:00", 1), zone="ETC/GMT-1"))
    assert (schedule.rate_at(EIGHT_S - 1), schedule.rate_at(EIGHT_S)) == (0.5, 1)
