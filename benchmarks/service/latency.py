"""Single requests, and live forecasts beside long jobs: python -m benchmarks.service.latency"""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import repeat, takewhile
from statistics import median

import httpx

from benchmarks.service.clinic import END_S, Clinic, history_csv, running_clinic
from benchmarks.service.load import Load, drive, request
from glucose.clock import DAY_S, iso_utc
from tests.app.servers import ADMIN_TOKEN, Server, running_postgres


def beside_live_forecasts(clinic: Clinic, name: str, job: Callable[[], httpx.Response]) -> None:
    """One client asks for a forecast 50 ms after each answer, for as long as the job runs."""

    def timed() -> float:
        started = time.perf_counter()
        job().raise_for_status()
        return time.perf_counter() - started

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(timed)
        jobs = takewhile(lambda _: not running.done(), clinic.forecasts())
        live = drive(clinic.server.port, jobs, 600, connections=1, pause_s=0.05)
    print(
        f"{name:20} {running.result():6.2f} s; meanwhile live p50 {live.percentile_ms(50):.0f} ms, "
        f"p99 {live.percentile_ms(99):.0f} ms, slowest {live.percentile_ms(100):.0f} ms"
    )


def now_and_replayed(clinic: Clinic) -> None:
    """One patient whose history reaches the present, with no `at` and with one of yesterday."""
    client, now_s = clinic.server.client, int(time.time())
    client.post("/v1/patients", json={"id": "current", "timezone": "UTC"}).raise_for_status()
    client.post("/v1/patients/current/imports", content=history_csv(1, 16, now_s)).raise_for_status()
    loads = {"": Load(), f"?at={iso_utc(now_s - DAY_S)}": Load()}
    for query in [*loads] * 4:
        jobs = repeat([request("GET", f"/v1/patients/current/forecast{query}", ADMIN_TOKEN)])
        loads[query] += drive(clinic.server.port, jobs, 0.5, connections=1)
    for name, load in zip(("for now", "for yesterday"), loads.values(), strict=True):
        print(f"{name:20} {load}")


def fruitless_searches(clinic: Clinic, patient_id: str) -> httpx.Response:
    """Eight at once, each through the whole history."""
    query = {"patient": patient_id, "find[date][$gte]": 0, "find[sgv]": 999}
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda _: clinic.server.client.get("/api/v1/entries", params=query), range(8))
        return max(replies, key=lambda reply: reply.status_code)


def start_up_s(database_url: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with Server(database_url, folder) as server:
            server.wait_until_ready()
            return time.perf_counter() - started


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with running_postgres() as postgres, running_clinic(postgres) as clinic:
        client, port = clinic.server.client, clinic.server.port
        print(f"start-up             {median(start_up_s(clinic.database_url) for _ in range(3)):6.2f} s")
        print(f"with no summary yet  {drive(port, clinic.first_forecasts(), 60, connections=1)}")
        print(f"lone forecast        {drive(port, clinic.forecasts(), 5, connections=1)}")
        now_and_replayed(clinic)
        for years in (1, 10):
            url, text = f"/v1/patients/years-{years}", history_csv(1, 365 * years)
            client.post("/v1/patients", json={"id": f"years-{years}", "timezone": "UTC"}).raise_for_status()
            beside_live_forecasts(clinic, f"{years}-year import", partial(client.post, f"{url}/imports", content=text))
        print(f"worker's peak        {clinic.peak_memory_mb():6.0f} MB, and {clinic.memory_mb():.0f} MB afterwards")
        period = {"from": iso_utc(END_S - 28 * DAY_S), "to": iso_utc(END_S)}
        beside_live_forecasts(clinic, "28-day backtest", partial(client.get, f"{url}/backtest", params=period))
        beside_live_forecasts(clinic, "1-year export", partial(client.get, "/v1/patients/years-1/export"))
        beside_live_forecasts(clinic, "8 searches of 1 year", partial(fruitless_searches, clinic, "years-1"))


if __name__ == "__main__":
    main()
