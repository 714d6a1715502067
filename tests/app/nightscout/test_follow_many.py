"""One process, many sites."""

import json
import subprocess
import sys
from contextlib import ExitStack
from threading import Event

import pytest

from app.cli import main
from app.errors import CommandError
from app.nightscout.follow.clinic import WORKING_AT_ONCE
from app.nightscout.follow.sites_file import read_sites
from glucose.clock import iso_utc
from tests.app.nightscout.site import READ_TOKEN, Site
from tests.app.nightscout.support import Uploader, entry
from tests.app.servers import ADMIN_TOKEN, CHECKOUT, eventually, free_port


def states_in(path):
    return {one["patient"]: one for one in json.loads(path.read_text())["sites"]} if path.exists() else {}


def test_sites_that_hang_or_are_down_or_wrong_hold_up_no_other(server, live_app, site, tmp_path):
    slow = [Uploader.new(server.client) for _ in range(WORKING_AT_ONCE + 1)]
    down, refused = (Uploader.new(server.client).patient.id for _ in range(2))
    sites, status, released = tmp_path / "sites.csv", tmp_path / "status.json", Event()
    with ExitStack() as stack:
        hanging = [stack.enter_context(Site()) for _ in slow]
        for place, each in enumerate([site, *hanging]):
            each.add("entries", entry(live_app.now_s - 300, 100 + place))
            each.fault = each.fault if each is site else lambda *_: not released.wait(60)
        rows = [f"{app.patient.id},{each.url},{READ_TOKEN}" for app, each in zip(slow, hanging, strict=True)]
        rows += [f"{down},http://127.0.0.1:{free_port()}", f"{refused},{site.url},hunter2", "no-address,hunter2"]
        rows += [f"nobody,{site.url}/?token={READ_TOKEN}", f"{live_app.patient.id},{site.url},{READ_TOKEN}"]
        sites.write_text("\n".join(["patient,url,nightscout_token", *rows]))
        flags = ["--sites", sites, "--status", status, "--to", server.url, "--token", ADMIN_TOKEN, "--interval", "0.5"]
        log = stack.enter_context((tmp_path / "log").open("w"))
        command = [sys.executable, "-m", "app.cli", "follow", *flags]
        follower = stack.enter_context(subprocess.Popen(command, cwd=CHECKOUT, stderr=log))
        stack.callback(follower.kill)
        stack.callback(released.set)

        eventually(lambda: live_app.history("readings"))
        site.add("entries", entry(live_app.now_s, 110))
        eventually(
            lambda: states_in(status).get(live_app.patient.id, {}).get("newest_reading") == iso_utc(live_app.now_s)
        )
        eventually(lambda: [one["state"] for one in states_in(status).values()].count("copying") == len(slow))
        states = states_in(status)
        released.set()
        eventually(lambda: all(app.history("readings") for app in slow))

    assert [one["state"] for one in states.values()] == [
        *len(slow) * ["copying"],
        "retrying",
        *3 * ["failed"],
        "up_to_date",
    ]
    for patient, cause in [
        (down, "no answer"),
        (refused, "401"),
        ("no-address", "line 9"),
        ("nobody", "no such patient"),
    ]:
        assert cause in states[patient]["problem"]
    assert [app.history("readings")[0][1] for app in slow] == [101, 102, 103, 104, 105]
    told = status.read_text() + (tmp_path / "log").read_text()
    assert f"{live_app.patient.id}: entries: 1 copied" in told
    assert [secret for secret in (READ_TOKEN, ADMIN_TOKEN, "hunter2") if secret in told] == []


def test_once_fails_if_any_site_did_and_no_site_gets_anothers_token(server, live_app, site, tmp_path, monkeypatch):
    monkeypatch.setenv("NIGHTSCOUT_TOKEN", READ_TOKEN)
    site.add("entries", entry(live_app.now_s, 100))

    def follow(site_token):
        (tmp_path / "sites").write_text(f"{live_app.patient.id},{site.url},{site_token},{live_app.patient.token}")
        return main(["follow", "--sites", str(tmp_path / "sites"), "--to", server.url, "--once"])

    assert (follow(""), follow(READ_TOKEN), len(live_app.history("readings"))) == (1, 0, 1)


@pytest.mark.parametrize(
    "content",
    [
        b"p1,https://a.example,t1\n\n# on leave\np2,https://b.example",
        'Ward 3\r\nName;Nightscout token;URL;Patient ID\r\nÅsa;t1;"https://a.example";p1\r\n;;;\r\nBo;; https://b.example;p2'.encode(
            "utf-16"
        ),
        "PATIENT\turl\tnightscout_token\np1\thttps://a.example\tt1\np2\thttps://b.example\t\n".encode("utf-8-sig"),
    ],
)
def test_the_file_may_be_saved_as_people_save_it(tmp_path, content):
    (tmp_path / "sites").write_bytes(content)

    assert [one[1:] for one in read_sites(tmp_path / "sites")] == [
        ("p1", "https://a.example", "t1", "", None),
        ("p2", "https://b.example", "", "", None),
    ]


def test_rows_that_could_mix_two_people_are_refused(tmp_path):
    path = tmp_path / "sites"
    path.write_text(
        "p1,https://a.example\np2,https://A.example/\np3,https://c.example\np3,https://d.example\np4,https://e.example"
    )
    assert [one.problem is None for one in read_sites(path)] == [False, False, False, False, True]

    path.write_text("patient,url\n")
    with pytest.raises(CommandError, match="lists no site"):
        read_sites(path)
