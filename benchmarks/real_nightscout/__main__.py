"""Fills, follows and edits a real Nightscout, and compares: python -m benchmarks.real_nightscout FOLDER"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path

import httpx

from benchmarks.real_nightscout import story
from benchmarks.real_nightscout.site import install, readable_token, running_site
from benchmarks.real_nightscout.story import Totals
from glucose.clock import iso_utc
from tests.app.helpers import ok
from tests.app.nightscout.support import Uploader, stamp, this_minute
from tests.app.servers import CHECKOUT, Server, eventually

_EVERYTHING = {
    "profile": "profile.json",
    "treatments": "treatments.json?count=9999&find[created_at][$gte]=2000-01-01",
    "entries": "entries.json?count=9999&find[date][$gte]=0",
}
_FOLLOWERS_FIELDS = {
    "/pebble?count=2": "bgs.0.sgv bgs.0.trend bgs.0.direction bgs.0.datetime bgs.0.bgdelta bgs.0.iob bgs.0.cob "
    "bgs.0.battery bgs.1 cals",
    "/pebble?units=mmol": "bgs.0.sgv bgs.0.bgdelta",
    "/api/v2/properties": "bgnow.mean bgnow.last bgnow.mills bgnow.sgvs.0.mgdl bgnow.sgvs.0.scaled delta.mgdl "
    "delta.scaled delta.display delta.elapsedMins direction.value direction.label upbat.display iob.iob iob.display "
    "cob.cob cob.display",
}


def totals(app: Uploader) -> Totals:
    readings, insulin, meals = (app.history(name) for name in ("readings", "insulin", "carbs"))
    boluses = [row[2] for row in insulin if row[1] == "bolus"]
    sums = [
        (len(values), round(sum(values), 2)) for values in ([r[1] for r in readings], boluses, [m[1] for m in meals])
    ]
    return Totals(*sums[0], *sums[1], *sums[2], len(insulin) - len(boluses), (app.therapy(app.now_s) or [None])[0])


def compare_totals(title: str, expected: Totals, site: httpx.Client, server: Server, followed: Uploader) -> bool:
    address = f"{site.base_url}?token={readable_token(site)}"
    flags = ["--to", server.url, "--patient", followed.patient.id, "--token", followed.patient.token, "--once"]
    print(f"\n{title}", flush=True)
    subprocess.run([sys.executable, "-m", "app.cli", "follow", address, *flags], cwd=CHECKOUT, check=True)
    dump = {name: site.get(f"/api/v1/{query}").json() for name, query in _EVERYTHING.items()}
    uploaded, imported = Uploader.new(server.client), Uploader.new(server.client)
    for name, documents in dump.items():
        uploaded.post(name, documents)
    ok(server.client.post(f"{imported.patient.url}/imports", content=json.dumps(dump)))
    columns = [expected._replace(bolus_u=round(expected.bolus_u, 2)), *map(totals, (followed, uploaded, imported))]
    print(f"{'':16}" + "".join(f"{name:>10}" for name in ("expected", "follow", "upload", "file")))
    for name, values in zip(Totals._fields, zip(*columns, strict=True), strict=True):
        print(f"{name:16}" + "".join(f"{value or 0:10g}" for value in values) + "  DIFFERS" * (len(set(values)) > 1))
    return len(set(columns)) == 1


def compare_followers(site: httpx.Client, app: Uploader) -> bool:
    def field(reply: object, path: str) -> str:
        found = reduce(lambda at, key: at[int(key) if key.isdigit() else key], path.split("."), reply)
        return json.dumps(found, ensure_ascii=False, sort_keys=True, separators=(",", ":"))

    def both(path: str) -> list[object]:
        return [site.get(path).json(), ok(app.client.get(path, headers=app.patient.headers))]

    eventually(lambda: site.get("/api/v2/properties").json().get("bgnow", {}).get("mills") == app.now_s * 1000)
    print("\nWith no device status, each reckons by its own curves (site, Glucast)")
    print(
        *(f"  {path:12} {[field(one, path) for one in both('/pebble')]}\n" for path in ("bgs.0.iob", "bgs.0.cob")),
        sep="",
    )
    now_s = this_minute()
    loop = {name: {name: amount, "timestamp": iso_utc(now_s)} for name, amount in (("iob", 1.4), ("cob", 22))}
    status = {
        "device": "loop://iPhone",
        "created_at": stamp(now_s),
        "uploader": {"battery": 71},
        "loop": loop | {"timestamp": stamp(now_s)},
    }
    site.post("/api/v1/devicestatus", json=status).raise_for_status()
    app.post("devicestatus", status)
    eventually(lambda: site.get("/api/v2/properties").json()["upbat"].get("level"))
    agree = True
    for url, paths in _FOLLOWERS_FIELDS.items():
        replies = both(url)
        print(f"{url:24}{'site':>16}{'Glucast':>16}")
        for path in paths.split():
            theirs, ours = (field(reply, path) for reply in replies)
            agree &= theirs == ours
            print(
                f"  {path:22}"
                + (f"{theirs:>16}{ours:>16}" if len(theirs) < 16 or theirs != ours else f"{'the same':>32}")
            )
    return agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where Nightscout, Node and MongoDB are, or will be installed")
    folder = parser.parse_args().folder.resolve()
    install(folder)
    with (
        running_site(folder) as site,
        tempfile.TemporaryDirectory() as data,
        Server(f"sqlite:///{data}/glucast.db", data) as server,
    ):
        app = Uploader.new(server.wait_until_ready().client)
        print(f"Nightscout {site.get('/api/v1/status.json').json()['version']}, with DE_NORMALIZE_DATES, at UTC-8")
        expected = story.fill(site, app.now_s)
        results = [compare_totals("As filled", expected, site, server, app)]
        expected = story.change(site, app.now_s, expected)
        results.append(compare_totals("After edits, a moved meal and deletions", expected, site, server, app))
        results.append(compare_followers(site, app))
    print("\nAll agree." if all(results) else "\nSomething differs.")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
