"""The real `tconnectsync` package, against a real server."""

from datetime import datetime, timedelta, timezone

import pytest
from tconnectsync.api.common import ApiException
from tconnectsync.nightscout import NightscoutApi
from tconnectsync.parser.nightscout import NightscoutEntry
from tconnectsync.sync.tandemsource.update_profiles import UpdateProfiles

from tests.app.helpers import DAY, HOUR
from tests.app.nightscout.support import profile, sha1, stamp
from tests.app.servers import eventually


def test_it_uploads_resumes_edits_and_deletes(server, live_app):
    api, now_s = NightscoutApi(server.url, live_app.patient.token), live_app.now_s

    def at(minutes):
        return datetime.fromtimestamp(now_s + 60 * minutes, timezone(timedelta(hours=2))).isoformat(" ")

    assert api.api_status()["status"] == "ok"
    assert api.current_profile() is api.last_uploaded_entry("Combo Bolus") is api.last_uploaded_bg_entry() is None
    api.upload_entry(UpdateProfiles(None, api, "1", False).setup_new_profile(profile(0, ("00:00", 0.6))), "profile")
    api.put_entry(api.current_profile() | {"store": profile(0, ("00:00", 0.8))["store"]}, "profile")
    for minutes in range(-60, 1, 5):
        api.upload_entry(NightscoutEntry.entry(150 + minutes, at(minutes)), "entries")
    for treatment in 2 * [
        NightscoutEntry.basal(1.25, 5, at(-50), reason="Algorithm"),
        NightscoutEntry.bolus(4.35, 52, at(-45), notes="Standard Bolus", bg=105),
        NightscoutEntry.basalsuspension(at(-40), reason="User Aborted"),
        NightscoutEntry.sitechange(at(-35), reason="Cannula Filled (0.3u primed)"),
        NightscoutEntry.basalresume(at(-30)),
        NightscoutEntry.bolus(0.6, None, at(-10), notes="Automatic Bolus"),
        NightscoutEntry.activity(at(-5), 480, reason="Sleep - Not Ended", event_type="Sleep"),
    ]:
        api.upload_entry(treatment)
    api.upload_entry(NightscoutEntry.devicestatus(at(-1), 3.9, 75), "devicestatus")
    api.upload_entry(NightscoutEntry.iob(2.5, at(-1)), "activity")

    today = (at(-DAY // 60), at(HOUR // 60))
    assert api.last_uploaded_entry("Combo Bolus", *today)["created_at"] == stamp(now_s - 600)
    assert api.last_uploaded_entry("Combo Bolus", at(-60), at(-11))["insulin"] == 4.35
    assert api.last_uploaded_bg_entry(*today)["date"] == now_s * 1000
    assert api.last_uploaded_devicestatus(*today)["pump"]["battery"]["percent"] == 75
    assert api.last_uploaded_activity("tconnect_iob", *today)["iob"] == 2.5
    api.delete_entry(f"treatments/{api.last_uploaded_entry('Sleep')['_id']}")
    assert api.last_uploaded_entry("Sleep") is None
    assert live_app.history("insulin") == [
        (-50, "basal", 1.25, 5),
        (-45, "bolus", 4.35),
        (-40, "basal", 0),
        (-30, "basal", 0.8),
        (-10, "bolus", 0.6),
    ]
    assert live_app.history("carbs") == [(-45, 52)]
    assert (len(live_app.history("readings")), live_app.forecast()["glucose"]) == (13, 150)


def test_secrets_in_queries_and_paths_never_reach_the_log(server, live_app):
    token, mistyped, logged = live_app.patient.token, "a-mistyped-secret", len(server.output())

    NightscoutApi(server.url, token).upload_entry(NightscoutEntry.entry(7, stamp(live_app.now_s)), "entries")
    with pytest.raises(ApiException, match="Unauthorized"):
        NightscoutApi(server.url, mistyped).current_profile()
    for path in (f"entries?token={token}&find[{token}]=1", f"entries/{token}?secret={sha1(token)}", f"x/{token}"):
        live_app.send("GET", path, {})
    live_app.send("PATCH", f"treatments?token={token}", {})

    eventually(lambda: '"PATCH"' in server.output()[logged:])
    log = server.output()[logged:]
    assert all(f'"status":{status}' in log for status in (200, 400, 401, 404, 405))
    assert [secret for secret in (token, sha1(token), mistyped, sha1(mistyped)) if secret in log] == []
