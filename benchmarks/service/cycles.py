"""Cycles (post a reading, get the forecast) against an empty route: python -m benchmarks.service.cycles"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import psutil

from benchmarks.service.clinic import Clinic, running_clinic
from benchmarks.service.empty_route import running_empty_route
from benchmarks.service.load import CONNECTIONS, Job, Load, drive, request
from tests.app.servers import Postgres, run_sql, running_postgres

TURN_S = 1.5


def processor_s(pid: int) -> float:
    """With the process's children, living or ended."""
    process = psutil.Process(pid)
    return sum(map(_own_s, (process, *process.children()))) + sum(process.cpu_times()[2:4])


def _own_s(process: psutil.Process) -> float:
    """By Linux's clock of that process, since psutil counts in steps of 10 ms."""
    try:
        return time.clock_gettime(~process.pid << 3 | 2)
    except OSError:
        return 0  # It has just ended, and now counts with its parent.


class Contender:
    def __init__(self, jobs: Callable[[], Iterator[Job]], patients_per_job: int = 1) -> None:
        self.jobs, self.patients_per_job = jobs, patients_per_job
        self.load, self.spent_s = Load(), [0.0, 0.0]

    def take_turn(self, clinic: Clinic, postgres: Postgres) -> None:
        clinic.rewind()
        # Made beforehand, so that the load generator leaves the cores to the service.
        jobs, pids = iter(list(self.jobs())), (clinic.server.process.pid, postgres.pid())
        before = [processor_s(pid) for pid in pids]
        # A fleet's rounds follow one another, since each needs the readings of the last.
        self.load += drive(clinic.server.port, jobs, TURN_S, CONNECTIONS if self.patients_per_job == 1 else 1)
        for place, pid in enumerate(pids):
            self.spent_s[place] += processor_s(pid) - before[place]

    def report(self, empty: Load) -> str:
        per_second = self.patients_per_job * self.load.per_second
        worker_ms, database_ms = (1000 * spent_s / (per_second * self.load.seconds) for spent_s in self.spent_s)
        return (
            f"{per_second:6.0f} a second, {per_second / empty.per_second:.3f} for each empty request; "
            f"p50 {self.load.percentile_ms(50):.0f} ms, p99 {self.load.percentile_ms(99):.0f} ms; "
            f"processor: worker {worker_ms:.2f} ms, PostgreSQL {database_ms:.2f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=8, help="all take turns, so that noise hits them alike")
    args = parser.parse_args()
    with (
        running_postgres() as postgres,
        running_clinic(postgres, args.patients, today=True) as clinic,
        running_empty_route() as port,
    ):
        contenders = {
            "cycle in two requests": Contender(clinic.cycles),
            "cycle in one request": Contender(partial(clinic.posts, forecast=True)),
            "cycle in a fleet": Contender(clinic.fleet_rounds, args.patients),
            "reading through /v1": Contender(clinic.posts),
            "basal rate": Contender(clinic.basal_rates),
            "reading from Nightscout": Contender(clinic.nightscout_entries),
        }
        clinic.check_every_field_is_on()
        empty, empty_jobs = Load(), repeat([request("GET", "/")])
        drive(port, empty_jobs, 1)
        drive(clinic.server.port, clinic.cycles(), 1)
        for _ in range(args.rounds):
            for contender in contenders.values():
                empty += drive(port, empty_jobs, TURN_S / 2)
                contender.take_turn(clinic, postgres)
        [(readings, size)] = run_sql(
            clinic.database_url, "SELECT count(*), pg_total_relation_size('readings') FROM readings"
        )
        print(f"{'empty route':23}{empty}")
        for name, contender in contenders.items():
            print(f"{name:24}{contender.report(empty)}")
        print(f"worker {clinic.peak_memory_mb():.0f} MB at most; {size / readings:.0f} bytes of disk for each reading")


if __name__ == "__main__":
    main()
