"""Cycles (post a reading, get the forecast) against an empty route: python -m benchmarks.service.cycles"""

import argparse
from itertools import repeat

from benchmarks.service.clinic import running_clinic
from benchmarks.service.empty_route import running_empty_route
from benchmarks.service.load import Load, drive, request
from tests.app.servers import run_sql, running_postgres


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
        print(f"worker       {clinic.memory_mb():.0f} MB")
        print(f"disk         {size / readings:.0f} bytes for each reading, with its index")


if __name__ == "__main__":
    main()
