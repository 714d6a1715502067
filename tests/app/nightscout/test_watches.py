"""What followers and watches read."""

import asyncio

import py_nightscout
import pytest

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, ok, post, reading
from tests.app.nightscout import androidaps as aaps
from tests.app.nightscout.support import MINUTE, Uploader, bolus, entries, entry, meal, profile, stamp, treatment


def watch(app, path, **query):
    """With a token that may only read, in the URL."""
    token = ok(app.client.post(f"{app.patient.url}/tokens", json={"scope": "read"}), 201)["token"]
    return ok(app.client.get(path, params={"token": token, **query}, headers={"authorization": ""}))


@sqlite_only
def test_every_reading_gets_the_trend_that_its_neighbours_allow(client, app):
    values = {-100: 100, -95: 104, -90: 111, -85: 100, -80: 120, -65: 90, -30: 90, -29: 99, -25: 91}
    post(client, app.patient, "readings", [reading(app.now_s + at * MINUTE, value) for at, value in values.items()])
    post(client, app.patient, "readings", reading(app.now_s - 21 * MINUTE, 300, source="fingerstick"))
    app.post("entries", [entry(app.now_s - 1200, 80, direction="Flat"), entry(app.now_s - 900, 39, delta=-7.5)])

    served = app.get("entries/sgv?count=20")

    assert [(one.get("direction"), one.get("delta")) for one in reversed(served)] == [
        *((None, None), ("Flat", 4), ("FortyFiveUp", 7), ("SingleDown", -11), ("DoubleUp", 20), ("SingleDown", -10)),
        *((None, None), (None, None), ("Flat", 1), ("Flat", -11), ("NOT COMPUTABLE", -7.5)),
    ]
    assert app.get("entries/sgv?count=3") == served[:3] == watch(app, "/api/v2/entries/sgv.json", count=3)


def test_a_watch_gets_the_present_with_what_the_forecast_has_on_board(app):
    app.post("entries", [*entries(app.now_s - 600), entry(app.now_s - 300, 133), entry(app.now_s, 131)])
    app.post("treatments", [bolus(app.now_s - HOUR, 4), meal(app.now_s - HOUR, 50)])
    on_board = ok(app.client.get(f"{app.patient.url}/forecast"))["on_board"]

    pebble, properties = watch(app, "/pebble", count=2), watch(app, "/api/v2/properties")

    first, second = pebble["bgs"]
    assert float(first.pop("iob")) == pytest.approx(properties["iob"]["iob"], abs=0.1)
    assert first.pop("cob") == pytest.approx(properties["cob"]["cob"], abs=1)
    assert first == {"sgv": "131", "trend": 4, "direction": "Flat", "datetime": app.now_s * 1000, "bgdelta": -2}
    assert second == {"sgv": "133", "trend": 5, "direction": "FortyFiveDown", "datetime": (app.now_s - 300) * 1000}
    assert properties["iob"]["iob"] == pytest.approx(on_board["insulin_u"], abs=0.1)
    assert properties["cob"]["cob"] == pytest.approx(on_board["carbs_g"], abs=1)
    assert (properties["bgnow"]["last"], properties["bgnow"]["sgvs"][0]["scaled"]) == (131, 131)
    assert properties["delta"] == {"absolute": -2, "elapsedMins": 5, "mgdl": -2, "scaled": -2, "display": "-2"}
    assert watch(app, "/api/v2/properties/direction,unknown") == {"direction": {"value": "Flat", "label": "→"}}


@sqlite_only
def test_a_stale_value_keeps_its_time_in_the_patients_unit_while_doses_go_on_acting(client):
    stale, live = (Uploader.new(client, unit="mmol/L") for _ in range(2))
    assert (watch(stale, "/pebble")["bgs"], "bgnow" in watch(stale, "/api/v2/properties")) == ([], False)
    last_s = stale.now_s - 9 * DAY
    stale.post("entries", [entry(last_s - 300, 135), entry(last_s, 131)])
    live.post("entries", entries(stale.now_s))
    for app in (stale, live):
        app.post("profile", profile(last_s, ("00:00", 1), sens=50, carbratio=10))
        app.post(
            "treatments",
            [bolus(stale.now_s - HOUR, 2), treatment(stale.now_s - 3000, "Temp Basal", rate=0, duration=45)],
        )

    [shown], [in_mg_dl] = watch(stale, "/pebble")["bgs"], watch(stale, "/pebble", units="mg/dl")["bgs"]

    assert (shown["sgv"], shown["bgdelta"], shown["datetime"]) == ("7.3", "-0.2", last_s * 1000)
    assert (in_mg_dl["sgv"], in_mg_dl["bgdelta"]) == ("131", -4)
    assert watch(stale, "/api/v2/properties")["bgnow"]["mills"] == last_s * 1000
    assert 0.5 < float(shown["iob"]) == pytest.approx(float(watch(live, "/pebble")["bgs"][0]["iob"]), abs=0.05)


@sqlite_only
def test_a_loops_own_figures_come_first_while_they_are_fresh(app):
    def on_board():
        found = watch(app, "/api/v2/properties/iob,cob,upbat")
        return found["iob"]["display"], found["cob"]["display"], found["upbat"]["display"]

    app.post("devicestatus", aaps.device_status(app.now_s - HOUR))
    assert on_board() == ("0.00", 0, "?%")
    app.post("devicestatus", aaps.device_status(app.now_s - 20 * MINUTE, iob=-0.4))
    assert on_board() == ("-0.40", 0, "71%")
    results = {"suggested": {"timestamp": stamp(app.now_s - HOUR), "COB": 50}}
    results |= {"enacted": {"timestamp": stamp(app.now_s - 240), "COB": 22}, "iob": [{"iob": 1.4}, {"iob": 1.3}]}
    app.post("devicestatus", {"created_at": stamp(app.now_s - 180), "openaps": results})
    assert on_board() == ("1.40", 22, "71%")
    loop = {name: {name: amount, "timestamp": iso_utc(app.now_s)} for name, amount in (("iob", 2), ("cob", 7.5))}
    app.post("devicestatus", {"loop": loop, "uploader": {"battery": 9}})
    assert on_board() == ("2.00", 7.5, "9%")


def test_home_assistants_library_reads_the_current_value(server, live_app):
    readings = [reading(live_app.now_s - 300 * at, 131 + 6 * at) for at in range(12)]
    post(server.client, live_app.patient, "readings", readings)
    reader = ok(server.client.post(f"{live_app.patient.url}/tokens", json={"scope": "read"}), 201)
    api = py_nightscout.Api(server.url, api_secret=reader["token"])

    status, [current, *_] = asyncio.run(api.get_server_status()), asyncio.run(api.get_sgvs())

    assert (status.name, status.settings["units"]) == ("glucast", "mg/dl")
    assert (current.sgv, current.delta, current.direction) == (131, -6, "FortyFiveDown")
    assert current.date.timestamp() == live_app.now_s
