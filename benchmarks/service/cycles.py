"""Cycles (post a reading, get the forecast) against an empty route: python -m benchmarks.service.cycles"""

import argparse
from collections.abc import Iterator
from itertools import repeat

import psutil

from benchmarks.service.clinic import Clinic, running_clinic
from benchmarks.service.empty_route import running_empty_route
from benchmarks.service.load import Job, Load, drive, request
from tests.app.servers import Postgres, run_sql, running_postgres


def processor_s(pid: int) -> float:
    """With the process's children, living or ended."""
    process = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children()))


def print_cost(name: str, clinic: Clinic, postgres: Postgres, jobs: Iterator[Job]) -> None:
    pids = clinic.server.process.pid, postgres.pid()
    before = [processor_s(pid) for pid in pids]
    load = drive(clinic.server.port, jobs, 5)
    worker_ms, database_ms = (
        1000 * (processor_s(pid) - earlier) / len(load.latencies_s) for pid, earlier in zip(pids, before, strict=True)
    )
    print(f"{name:26} {load}; processor: worker {worker_ms:.2f} ms, PostgreSQL {database_ms:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=4, help="the two take turns, so that noise hits both alike")
    args = parser.parse_args()
    with (
        running_postgres() as postgres,
        running_clinic(postgres, args.patients) as clinic,
        running_empty_route() as port,
    ):
        empty_jobs, cycle_jobs = repeat([request("GET", "/")]), clinic.cycles()
        drive(port, empty_jobs, 1)
        drive(clinic.server.port, cycle_jobs, 2)
        empty, cycles = Load(), Load()
        for _ in range(args.rounds):
            empty += drive(port, empty_jobs, 2)
            cycles += drive(clinic.server.port, cycle_jobs, 5)
        [(readings, size)] = run_sql(
            clinic.database_url, "SELECT count(*), pg_total_relation_size('readings') FROM readings"
        )
        print(f"empty route  {empty}")
        print(f"cycles       {cycles}")
        print(f"ratio        {cycles.per_second / empty.per_second:.3f} cycles for each empty request")
        print(f"worker       {clinic.peak_memory_mb():.0f} MB at most")
        print(f"disk         {size / readings:.0f} bytes for each reading, with its index\n")
        print_cost("cycle", clinic, postgres, cycle_jobs)
        print_cost("day's first forecast", clinic, postgres, clinic.first_forecasts())
        print_cost("basal rate", clinic, postgres, clinic.basal_rates())
        print_cost("reading from Nightscout", clinic, postgres, clinic.nightscout_entries())


if __name__ == "__main__":
    main()
