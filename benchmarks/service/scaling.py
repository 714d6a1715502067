"""Forecasts with ten times the patients, and ten times the history: python -m benchmarks.service.scaling"""

import argparse
from contextlib import ExitStack

from benchmarks.service.clinic import running_clinic
from benchmarks.service.load import Load, drive
from tests.app.servers import running_postgres


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=6, help="the three take turns, so that noise hits all alike")
    args = parser.parse_args()
    sizes = [(args.patients, 15), (10 * args.patients, 15), (args.patients, 150)]
    with ExitStack() as stack:
        postgres = stack.enter_context(running_postgres())
        clinics = [stack.enter_context(running_clinic(postgres, patients, days)) for patients, days in sizes]
        for clinic in clinics:
            drive(clinic.server.port, clinic.first_forecasts(), 600)
        runs = [(clinic.server.port, clinic.forecasts()) for clinic in clinics]
        loads = [Load() for _ in runs]
        for _ in range(args.rounds):
            loads = [load + drive(port, jobs, 2) for load, (port, jobs) in zip(loads, runs, strict=True)]
    for (patients, days), load in zip(sizes, loads, strict=True):
        print(f"{patients:6} patients, {days:3} days {load}; cost {loads[0].per_second / load.per_second:.2f}")


if __name__ == "__main__":
    main()
