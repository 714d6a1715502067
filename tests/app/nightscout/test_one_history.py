"""Uploads, /v1 and imported files all write one history."""

import json

import pytest

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, counts, figures, listed, ok, post, reading
from tests.app.nightscout.support import Uploader, bolus, entries, entry, meal, profile, stamp, treatment
from tests.shared_material import SHARED, needs_shared

COLLECTIONS = ("readings", "insulin", "carbs")


def import_file(app, content):
    return ok(app.client.post(f"{app.patient.url}/imports", content=content))


def test_an_edit_or_a_deletion_changes_the_very_next_forecast_on_every_replica(app, open_client):
    replica = app._replace(client=open_client())
    app.post("entries", entries(app.now_s))

    def in_an_hour():
        return replica.forecast()["forecasts"][1]["value"]

    plain = figures(replica.forecast())
    fasting = in_an_hour()
    [eaten] = app.post("treatments", meal(app.now_s - 60, 80))
    large_meal = in_an_hour()
    app.put("treatments", eaten | {"carbs": 20})
    assert fasting < in_an_hour() < large_meal
    app.put("treatments", eaten | {"carbs": None, "insulin": 5})
    assert in_an_hour() < fasting
    app.delete(f"treatments/{eaten['_id']}")
    assert figures(replica.forecast()) == plain

    [corrected] = app.post("entries", entry(app.now_s, 150))
    assert replica.forecast()["glucose"] == 150
    app.delete(f"entries/{corrected['_id']}")
    assert replica.forecast()["origin"] == iso_utc(app.now_s - 300)


@pytest.mark.parametrize("file_first", [False, True])
@pytest.mark.parametrize("id_field", ["syncIdentifier", "pump_event_id"])
def test_a_pumps_file_and_its_live_feed_double_nothing(app, file_first, id_field):
    """The file cuts the seconds off, and has two equal boluses within one minute."""
    time_s = app.now_s - HOUR
    rows = [f"{iso_utc(time_s)},{cells}" for cells in (",4.5,,45", ",,0.8,")]
    rows += [f"{iso_utc(time_s + at_s)},,1,," for at_s in (600, 630)]
    file = "\n".join(["time,glucose_mg_dl,bolus_u,basal_u_per_h,carbs_g", *rows])
    feed = [
        treatment(time_s + 20, "Meal Bolus", insulin=4.5, carbs=45),
        treatment(time_s + 25, "Temp Basal", absolute=0.8, duration=30),
        *(bolus(time_s + at_s, 1) for at_s in (605, 635)),
    ]
    feed = [one | {id_field: str(at)} for at, one in enumerate(feed)]
    steps = [lambda: app.post("treatments", feed), lambda: import_file(app, file)]

    for step in 2 * (steps[::-1] if file_first else steps):
        step()
        assert sorted(row[2] for row in app.history("insulin")) == [0.8, 1, 1, 4.5]
        assert [row[1] for row in app.history("carbs")] == [45]
    assert len(app.get("treatments")) == 4


@sqlite_only
def test_undoing_an_import_leaves_what_the_feed_has_sent_since(app):
    imported = import_file(app, f"time,bolus_u\n{iso_utc(app.now_s - 600)},3\n{iso_utc(app.now_s - 300)},2\n")
    app.post("treatments", bolus(app.now_s - 600, 3))

    ok(app.client.delete(f"{app.patient.url}/imports/{imported['id']}"))

    assert app.history("insulin") == [(-10, "bolus", 3)]


def test_what_came_by_v1_is_served_and_can_be_edited_and_deleted(client, app):
    when = {"time": iso_utc(app.now_s - 60)}
    post(client, app.patient, "readings", reading(app.now_s, 2.2, unit="mmol/L", out_of_range="low"))
    post(client, app.patient, "carbs", when | {"grams": 30})
    post(client, app.patient, "insulin", when | {"kind": "long_acting", "units": 20})

    assert [one["sgv"] for one in app.get("entries")] == [39]
    assert app.get("treatments?find[insulin][$exists]=true") == [], "a client would count it as a bolus"
    [served] = app.get("treatments?find[carbs]=30")
    app.put("treatments", served | {"carbs": 25})
    app.post("treatments", app.get("treatments"))
    assert (app.history("carbs"), app.history("insulin")) == ([(-1, 25)], [(-1, "long_acting", 20)])
    assert app.delete(f"treatments/{served['_id']}") == 1
    assert (app.history("carbs"), len(app.history("insulin"))) == ([], 1)


def test_what_v1_corrects_or_deletes_is_never_served_as_it_was_sent(client, app):
    app.post("entries", entry(app.now_s, 100, direction="DoubleUp", device="phone"))
    app.post("treatments", treatment(app.now_s, "Meal Bolus", insulin=4, carbs=40, uuid="u", notes="pasta"))

    post(client, app.patient, "readings", reading(app.now_s, 120))
    post(client, app.patient, "carbs", {"time": iso_utc(app.now_s), "grams": 55, "id": "u"})
    ok(client.delete(f"{app.patient.url}/insulin/u"))

    [sgv], [eaten] = app.get("entries"), app.get("treatments")
    assert (sgv["sgv"], sgv["device"], sgv.get("direction")) == (120, "phone", None)
    assert (eaten["carbs"], eaten["notes"], eaten.get("insulin")) == (55, "pasta", None)
    ok(client.delete(f"{app.patient.url}/carbs/u"))
    assert app.get("treatments") == []


def test_a_percentage_follows_the_profiles_schedule_even_if_the_profile_comes_later(app):
    start_s = app.now_s - HOUR
    change = stamp(start_s + 1200)[11:16]

    [waiting] = app.post("treatments", treatment(start_s, "Temp Basal", percent=50, duration=30))
    assert "profile" in waiting["rejected"]
    assert app.history("insulin") == []
    app.post("profile", profile(start_s - HOUR, (stamp(start_s)[11:16], 0.8), (change, 1.2)))
    app.post("treatments", treatment(start_s + 1500, "Temp Basal", duration=0))

    assert app.history("insulin") == [(-60, "basal", 1.2, 20), (-40, "basal", 1.8, 10), (-35, "basal", 1.2, 1415)]


@sqlite_only
@needs_shared
@pytest.mark.parametrize("site", ["iaps", "synthetic"])
def test_a_real_sites_upload_gives_the_history_that_its_files_give(client, app, site):
    files = {path.stem.split("_")[1]: path for path in (SHARED / "formats/samples/nightscout").glob(f"{site}_*")}
    documents = {name: json.loads(files[name].read_bytes()) for name in sorted(files)}
    dump = json.dumps([one for some in documents.values() for one in some])
    importer = Uploader.new(client)

    for name, some in documents.items():
        assert [one for one in app.post(name, some) if "rejected" in one] == []
    import_file(importer, dump)

    for collection in COLLECTIONS:
        assert app.history(collection) == importer._replace(now_s=app.now_s).history(collection) != []
    again = import_file(app, dump)
    assert [counts(again[collection])[:2] for collection in COLLECTIONS] == [(0, 0)] * 3
    assert len(listed(client, app.patient, "readings")) >= len(documents["entries"])
