from urllib.parse import quote

import pytest

from app.errors import CommandError
from app.nightscout.follow.addresses import open_service
from tests.app.helpers import ok
from tests.app.nightscout.site import API_SECRET, READ_TOKEN
from tests.app.nightscout.support import entry
from tests.app.servers import ADMIN_TOKEN, free_port


@pytest.fixture(autouse=True)
def one_entry(site, live_app):
    site.add("entries", entry(live_app.now_s, 100))


@pytest.mark.parametrize(
    ("address", "flags"),
    [
        (f"http://HOST/?token={READ_TOKEN}", []),
        (f"http://{quote(API_SECRET)}@HOST/api/v1/", []),
        ("http://HOST", ["--nightscout-token", READ_TOKEN]),
    ],
)
def test_the_sites_token_may_come_in_its_url_and_is_never_shown(
    site, follow, live_app, monkeypatch, capsys, address, flags
):
    monkeypatch.delenv("NIGHTSCOUT_TOKEN")
    host = site.url.removeprefix("http://")

    assert follow("--once", *flags, url=address.replace("HOST", host)) == 0
    site.fault = lambda path, query: (500, {}, f"failed on {query}")
    assert follow("--once", *flags, url=address.replace("HOST", host)) == 1

    [copy] = live_app.get("entries")
    shown = "".join(capsys.readouterr())
    assert copy["copiedFrom"] == host
    assert "answered 500" in shown
    assert [text for text in (READ_TOKEN, "secret", live_app.patient.token) if text in shown] == []


def test_the_admin_token_file_serves_only_for_a_service_on_this_machine(follow, live_app, monkeypatch, tmp_path):
    monkeypatch.delenv("GLUCAST_TOKEN")
    (tmp_path / "admin-token").write_text(ADMIN_TOKEN + "\n")

    assert (follow("--once"), len(live_app.get("entries"))) == (0, 1)
    with pytest.raises(CommandError, match="GLUCAST_TOKEN"):
        open_service("https://glucast.invalid", "p1", None)


def test_a_wrong_setting_ends_it_with_one_line_that_names_the_cause(server, site, follow, live_app, capsys):
    reader = ok(server.client.post(f"{live_app.patient.url}/tokens", json={"scope": "read"}), 201)
    cases = [
        (site.url, ["--nightscout-token", "hunter2"], "401 for profile: set NIGHTSCOUT_TOKEN"),
        (site.url, ["--token", "hunter2"], "set GLUCAST_TOKEN"),
        (site.url, ["--token", "hunter2\nx"], "characters that no token has"),
        (site.url, ["--token", reader["token"]], "this token may only read"),
        (site.url, ["--patient", "somebody-else"], "check --patient"),
        (site.url, ["--interval", "0"], "--interval"),
        (site.url, ["--days", "nan"], "--days"),
        (site.url, ["--once", "--to", f"http://127.0.0.1:{free_port()}"], "no answer from"),
        (f"{site.url}/report?token=hunter2", [], "404 for treatments: check the address"),
        ("hunter2@127.0.0.1", [], "NIGHTSCOUT_URL must be an address"),
        ("http://hunter2@127.0.0.1:port", [], "NIGHTSCOUT_URL must be an address"),
    ]

    for url, flags, cause in cases:
        assert follow(*flags, url=url) == 1
        shown = capsys.readouterr().err
        assert cause in shown.splitlines()[-1]
        assert "hunter2" not in shown
    assert live_app.get("entries") == []


def test_a_redirect_is_not_followed(site, follow, capsys):
    site.fault = lambda *_: (307, {"Location": f"{site.url}/elsewhere"}, "")

    assert (follow(), len(site.requests)) == (1, 1)
    assert "redirect" in capsys.readouterr().err


def test_a_site_that_ignores_the_date_filter_is_refused_and_nothing_is_deleted(site, follow, live_app, capsys):
    site.add("entries", *(entry(live_app.now_s - 300 * at, 100) for at in (1, 2, 3)))
    follow("--once")
    site.find = lambda collection, query: site.documents[collection][:2]

    assert follow() == 1

    assert "ignores find[date]" in capsys.readouterr().err
    assert len(live_app.get("entries")) == 4
