"""What each app sends and needs back, as its source code shows."""

import gzip
import json
import re

from tests.app.helpers import HOUR, ok
from tests.app.nightscout.support import MINUTE, bolus, entries, entry, meal, profile, sha1, stamp, treatment

OBJECT_ID = re.compile("[0-9a-f]{24}")


def test_xdrip_plus(app):
    now_s = app.now_s
    assert ok(app.send("GET", "status.json", headers={}))["status"] == "ok"
    sensor = {"device": "xDrip-DexcomG5", "delta": -1.5, "direction": "Flat", "filtered": 1e5, "rssi": 100, "noise": 1}
    sgv = [one | sensor | {"dateString": stamp(one["date"] // 1000 + HOUR)[:-1] + "+0100"} for one in entries(now_s)]
    mbg = {"type": "mbg", "date": (now_s - MINUTE) * 1000, "mbg": 151.0, "device": "xDrip-DexcomG5"}
    cal = {"type": "cal", "date": (now_s - MINUTE) * 1000, "slope": 1000, "intercept": 30000, "scale": 1}
    zipped = {"api-secret": sha1(app.patient.token), "content-encoding": "gzip"}
    ok(app.send("POST", "entries", zipped, content=gzip.compress(json.dumps([*sgv, mbg, cal]).encode())))
    app.post("devicestatus", {"device": "Pixel", "uploader": {"battery": 80, "type": "PHONE"}})

    def put(number, **fields):
        uuid = f"{number}e5f1c2a-7b3d-4c4e-9a1f-0123456789ab"
        time_s = now_s - number * 10 * MINUTE
        sent = treatment(time_s, "<none>", _id=uuid.replace("-", "")[:24], uuid=uuid, timestamp=time_s * 1000)
        return app.put("treatments", sent | {"enteredBy": "xdrip", "carbs": 0, "insulin": 0} | fields)

    put(1, carbs=45, insulin=4.5)
    put(1, carbs=50, insulin=4.5)
    put(2, insulin=20, insulinInjections='[{"insulin":"Lantus","units":18},{"insulin":"Novorapid","units":2}]')
    mistake = put(3, carbs=99)
    [found] = app.get(f"treatments.json?find[uuid]={mistake['uuid']}")
    assert OBJECT_ID.fullmatch(found["_id"])
    assert app.delete(f"treatments/{found['_id']}") == 1

    assert app.get("treatments.json?find[uuid]=never-uploaded") == []
    assert app.history("carbs") == [(-10, 50)]
    assert app.history("insulin") == [(-20, "bolus", 2), (-20, "long_acting", 18), (-10, "bolus", 4.5)]
    assert app.history("readings")[-2:] == [(-1, 151, "fingerstick"), (0, 140, "cgm")]
    assert app.forecast()["glucose"] == 140


def test_xdrip4ios(app):
    now_s = app.now_s

    def call(method, path, body=None):
        return ok(app.send(method, f"{path}{'&' if '?' in path else '?'}token={app.patient.token}", {}, json=body))

    assert call("GET", "experiments/test") == {"status": "ok"}
    call("POST", "entries", [one | {"_id": f"{at:024d}"} for at, one in enumerate(entries(now_s))])
    sent = [
        {"eventType": "Bolus", "eventTime": stamp(now_s - 600, 123), "insulin": 3.5},
        {"eventType": "Carbs", "eventTime": stamp(now_s - 600, 123), "carbs": 40},
        {"eventType": "BG Check", "eventTime": stamp(now_s - 120, 7), "glucose": 8.0, "units": "mmol"},
        {"eventType": "Exercise", "eventTime": stamp(now_s - HOUR, 990), "duration": 30},
        {"eventType": "Sensor Start", "eventTime": stamp(now_s - 5 * HOUR)},
    ]
    returned = call("POST", "treatments", [one | {"enteredBy": "xDrip4iOS"} for one in sent])
    for one, reply in zip(sent, returned, strict=True):
        expected = {"created_at" if name == "eventTime" else name: value for name, value in one.items()}
        assert expected.items() <= reply.items()
    assert app.history("insulin") == [(-10, "bolus", 3.5)]

    call("PUT", "treatments", sent[1] | {"_id": returned[1]["_id"], "eventTime": stamp(now_s - 900), "carbs": 35})
    call("DELETE", f"treatments/{returned[0]['_id']}")
    around = f"find[dateString][$gte]={stamp(now_s - 301)}&find[dateString][$lte]={stamp(now_s - 299)}"
    assert call("DELETE", f"entries?{around}")["deletedCount"] == 1

    read_back = call("GET", f"treatments?find[created_at][$gte]={stamp(now_s - 2 * HOUR)}")
    assert [one["_id"] for one in read_back] == [returned[place]["_id"] for place in (2, 1, 3)]
    assert (app.history("insulin"), app.history("carbs")) == ([], [(-15, 35)])
    assert app.history("readings")[-3:] == [(-10, 139, "cgm"), (-2, 144.125, "fingerstick"), (0, 140, "cgm")]


def test_juggluco(app):
    now_s = app.now_s
    app.post("entries", [entry(now_s - at * MINUTE, 120, device="3MH0000", direction="Flat") for at in range(40)])

    def put(own_id, minutes_ago, **fields):
        time_s = now_s - minutes_ago * MINUTE
        sent = treatment(time_s, "<none>", _id=own_id, timestamp=time_s * 1000, enteredBy="Juggluco")
        app.put("treatments", sent | {"carbs": None, "insulin": None} | fields)

    put("ba0e12bbbbbbbbbbbbbbbb01", 30, insulin=22, notes="Long-Acting", insulinType="evening pen")
    put("ba0e12bbbbbbbbbbbbbbbb02", 20, insulin=6, notes="Rapid-Acting", insulinType="Insulin")
    put("ba0e12bbbbbbbbbbbbbbbb02", 15, insulin=5, notes="Rapid-Acting", insulinType="Insulin")
    put("an-id-of-its-own", 10, carbs=60)
    assert app.history("carbs") == [(-10, 60)]
    assert [app.delete("treatments/an-id-of-its-own") for _ in range(2)] == [1, 0]

    assert (app.history("insulin"), app.history("carbs")) == ([(-30, "long_acting", 22), (-15, "bolus", 5)], [])
    assert app.forecast()["glucose"] == 120


def test_loop(app):
    now_s = app.now_s
    assert app.get("experiments/test") == {"status": "ok"}
    batch = [one | {"date": one["date"] + 123.456, "device": "loop://iPhone"} for one in entries(now_s, 1000)]
    batch[5]["sgv"], batch[6] = 9, batch[7]
    assert [bool(OBJECT_ID.fullmatch(one["_id"])) for one in app.post("entries", batch)] == [True] * 1000
    status = {"device": "loop://iPhone", "created_at": stamp(now_s), "loop": {"predicted": {"values": [140, 300]}}}
    assert len(app.post("devicestatus", [status, status])) == 2
    assert len(app.post("profile", [profile(now_s - HOUR, ("00:00", 0.9), timezone="ETC/GMT+5")])) == 1

    dose = bolus(now_s - 600, 1.2, programmed=4.0, duration=2.5, automatic=False, syncIdentifier="dose-1")
    basal = treatment(now_s - 1200, "Temp Basal", absolute=2, rate=2, duration=30, amount=1, syncIdentifier="basal-1")
    suspend = treatment(now_s - 300, "Temp Basal", absolute=0, duration=4, reason="suspend", syncIdentifier="stop-1")
    carbs = [meal(now_s - 600, grams, absorptionTime=180, syncIdentifier=f"carbs-{grams}") for grams in (30, 15)]
    override = treatment(now_s - 900, "Temporary Override", _id="69F15FD2-8075-4DEB-AEA3-4352F455840D", duration=60)
    ids = [one["_id"] for one in app.post("treatments", [dose, basal, suspend, *carbs, override])]
    assert len({one for one in ids if OBJECT_ID.fullmatch(one)}) == 6

    again = app.post("treatments", [dose | {"insulin": 3.85}, basal | {"duration": 15, "amount": 0.5}])
    app.put("treatments", carbs[0] | {"_id": ids[3], "carbs": 35})
    assert (app.delete(f"treatments/{ids[4]}"), app.delete(f"treatments/{override['_id']}")) == (1, 1)

    assert [one["_id"] for one in again] == ids[:2]
    assert app.history("insulin") == [(-20, "basal", 2, 15), (-10, "bolus", 3.85, 2.5), (-5, "basal", 0, 4)]
    assert app.history("carbs") == [(-10, 35)]
    assert len(app.history("readings")) == 998
    assert app.forecast()["glucose"] == 140


def test_trio(app):
    now_s = app.now_s
    app.post("treatments.json", {"eventType": "Note", "enteredBy": "Trio", "notes": "Trio connected"})
    app.post("entries.json", [one | {"_id": f"{one['date']}-UUID", "direction": "TripleUp"} for one in entries(now_s)])
    app.post("devicestatus.json", {"device": "Trio", "openaps": {"suggested": {"predBGs": {"IOB": [140, 60]}}}})
    app.post("profile.json", profile(now_s - HOUR, ("00:00", 0.7), units="mmol"))
    sent = [
        treatment(now_s - 1200, "Bolus", insulin=4, id="b1"),
        treatment(now_s - 900, "SMB", insulin=0.3, id="b2"),
        treatment(now_s - 600, "External Insulin", insulin=2, id="b3"),
        treatment(now_s - 300, "Temp Basal", absolute=0, rate=0, duration=30, id="t1"),
        meal(now_s - 1200, 50, fat=20, protein=25, id="m1", fpuID="f1"),
        # The fat and protein, spread over the next hours under one id.
        *(meal(now_s + hours * HOUR, 9, fat=0, protein=0, id="f1") for hours in (1, 2, 3)),
    ]
    for _ in range(2):
        app.post("treatments.json", [one | {"enteredBy": "Trio"} for one in sent])
    app.post("treatments.json", meal(now_s - 60, 12, enteredBy="Careportal"))
    assert app.history("carbs") == [(-20, 50), (-1, 12), (60, 9), (120, 9), (180, 9)]

    not_its_own = "find[$and][0][enteredBy][$ne]=Trio&find[$and][1][enteredBy][$ne]=Loop"
    assert [one["carbs"] for one in app.get(f"treatments.json?find[carbs][$exists]=true&{not_its_own}")] == [12]
    assert app.delete("treatments.json?find[id][$eq]=f1") == 3
    assert app.delete(f"treatments.json?find[created_at][$eq]={stamp(now_s - 600)}") == 1
    either = "entries.json?find[$or][0][id][$eq]={}&find[$or][1][dateString][$eq]={}"
    assert app.delete(either.format("unknown", stamp(now_s))) == 1

    assert app.history("carbs") == [(-20, 50), (-1, 12)]
    assert app.history("insulin") == [(-20, "bolus", 4), (-15, "bolus", 0.3), (-5, "basal", 0, 30)]
    assert (len(app.history("readings")), app.forecast()["glucose"]) == (35, 139)


def test_nightscout_librelink_up(app):
    def sync(readings, secret):
        headers = {"api-secret": secret, "accept": "application/json, text/plain, */*"}
        newest = ok(app.send("GET", "entries?count=1", headers))
        fresh = [one for one in readings if not newest or one["date"] > newest[0]["date"]]
        return len(ok(app.send("POST", "entries", headers, json=fresh)))

    readings = [one | {"device": "nightscout-librelink-up", "direction": "Flat"} for one in entries(app.now_s)]
    from_a_wrong_clock = entry(app.now_s + 24 * HOUR, 200)

    assert sync([*readings[:30], from_a_wrong_clock], sha1(app.patient.token)) == 31
    assert sync(readings, app.patient.token) == 6
    assert sync(readings, sha1(app.patient.token).upper()) == 0
    assert (len(app.history("readings")), app.forecast()["glucose"]) == (36, 140)
