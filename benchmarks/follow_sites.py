"""One `glucast follow` and many stand-in sites, some of them faulty: python -m benchmarks.follow_sites"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from threading import Event

import numpy as np
import psutil

from glucose.clock import DAY_S, iso_utc
from tests.app.helpers import enrol
from tests.app.nightscout import support
from tests.app.nightscout.site import HANG_UP, READ_TOKEN, Site
from tests.app.servers import ADMIN_TOKEN, CHECKOUT, Server, free_port, run_sql, running_postgres

# Of each of three kinds: it hangs, it is down, or its token is wrong.
FAULTY_SHARE = 0.025


def looper(days: float, now_s: int) -> dict[str, list[dict]]:
    """A reading every 5 minutes, a temporary basal every 10, a small bolus every 20, and four meals a day."""
    times_s = range(now_s - round(days * DAY_S), now_s, 300)
    pump = {"enteredBy": "loop://iPhone", "insulinType": "Humalog", "automatic": True}
    treatments = [
        *(support.treatment(s, "Temp Basal", absolute=s % 7 / 4, duration=30, **pump) for s in times_s[::2]),
        *(support.bolus(s + 20, 0.15, **pump) for s in times_s[::4]),
        *(support.meal(s + 40, 45, absorptionTime=180) for s in times_s[::72]),
    ]
    documents = {
        "entries": [support.entry(s, 90 + s // 300 % 70, direction="Flat", device="Dexcom G7") for s in times_s],
        "treatments": [one | {"syncIdentifier": f"{place:064x}"} for place, one in enumerate(treatments)],
        "profile": [support.profile(times_s[0], ("00:00", 0.8), sens=50, carbratio=10)],
    }
    return {name: [{"_id": f"{at:024x}", **one} for at, one in enumerate(some)] for name, some in documents.items()}


def statuses(path: Path) -> list[dict]:
    return json.loads(path.read_text())["sites"] if path.exists() else []


def peak_mb(process: subprocess.Popen) -> float:
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def run(stack: ExitStack, count: int, days: float, interval_s: float) -> None:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    database_url = stack.enter_context(running_postgres()).new_database()
    server = stack.enter_context(Server(database_url, folder)).wait_until_ready()
    documents, faulty, released = looper(days, int(time.time()) - 300), round(FAULTY_SHARE * count), Event()
    # Their threads end with this process.
    sites = [Site(poll_s=5) for _ in range(count)]
    stack.callback(released.set)
    rows = []
    for place, site in enumerate(sites):
        site.documents = {name: list(some) for name, some in documents.items()}
        if place < faulty:
            site.fault = lambda *_: released.wait() and HANG_UP
        url = f"http://127.0.0.1:{free_port()}" if faulty <= place < 2 * faulty else site.url
        rows.append(f"{enrol(server.client).id},{url},{'wrong' if 2 * faulty <= place < 3 * faulty else READ_TOKEN}")
    (folder / "sites.csv").write_text("\n".join(rows))
    sound, status = sites[3 * faulty :], folder / "status.json"

    flags = ["--sites", folder / "sites.csv", "--status", status, "--to", server.url, "--token", ADMIN_TOKEN]
    command = [sys.executable, "-m", "app.cli", "follow", *flags, "--interval", str(interval_s)]
    started = time.monotonic()
    follower = stack.enter_context(subprocess.Popen(command, cwd=CHECKOUT, stderr=subprocess.DEVNULL))
    stack.callback(follower.kill)
    while sum(one["state"] == "up_to_date" for one in statuses(status)) < len(sound):
        assert follower.poll() is None
        time.sleep(1)
    [stored] = run_sql(database_url, "SELECT (SELECT count(*) FROM readings), (SELECT count(*) FROM events)")
    assert stored == tuple(len(sound) * len(documents[name]) for name in ("entries", "treatments")), stored
    print(f"{count} sites, {days:g} days each: {sum(stored):,} records copied in {time.monotonic() - started:.0f} s")

    now_s, started, cpu_s = int(time.time()), time.monotonic(), sum(psutil.Process(follower.pid).cpu_times()[:2])
    for site in sound:
        site.add("entries", support.entry(now_s, 120))
    waits_s: dict[str, float] = {}
    while len(waits_s) < len(sound):
        time.sleep(1)
        arrived = (one["patient"] for one in statuses(status) if one["newest_reading"] == iso_utc(now_s))
        waits_s = dict.fromkeys(arrived, time.monotonic() - started) | waits_s
    share = (sum(psutil.Process(follower.pid).cpu_times()[:2]) - cpu_s) / (time.monotonic() - started)
    median_s, longest_s = np.percentile(list(waits_s.values()), [50, 100])
    print(f"polling every {interval_s:g} s: a new reading came after {median_s:.0f} s (at most {longest_s:.0f} s)")
    print(f"states: {dict(Counter(one['state'] for one in statuses(status)))}")
    print(f"follower: peak {peak_mb(follower):.0f} MB, {share:.0%} of a core while polling")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--days", type=float, default=3, help="of history on each site")
    parser.add_argument("--interval", type=float, default=60)
    args = parser.parse_args()
    with ExitStack() as stack:
        run(stack, args.sites, args.days, args.interval)


if __name__ == "__main__":
    main()
