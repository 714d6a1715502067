"""What each five-minute round of a fleet's day costs: python -m benchmarks.service.midnight

All patients share one zone, which is the worst case. Summaries are made beside the rounds, so the cost is the
processor time of the worker and PostgreSQL. A round starts once they rest, as they would within five minutes.
"""

import argparse
import time
from collections.abc import Sequence

import numpy as np

from benchmarks.service.clinic import END_S, STEP_S, ZONE, running_clinic
from benchmarks.service.cycles import processor_s
from benchmarks.service.load import drive
from glucose.clock import DAY_S, iso_utc
from tests.app.servers import running_postgres

ROUNDS_A_DAY = DAY_S // STEP_S


def spent_once_at_rest_s(pids: Sequence[int]) -> float:
    before_s, spent_s = -1.0, 0.0
    while spent_s - before_s > 0.0005:
        time.sleep(0.005)
        before_s, spent_s = spent_s, sum(map(processor_s, pids))
    return spent_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--days", type=int, default=3, help="a round's cost is its median over these")
    args = parser.parse_args()
    with running_postgres() as postgres, running_clinic(postgres, args.patients) as clinic:
        clinic.check_every_field_is_on()
        pids, spent_s = (clinic.server.process.pid, postgres.pid()), []
        for job in list(clinic.fleet_rounds(range(args.days * ROUNDS_A_DAY))):
            spent_s.append(spent_once_at_rest_s(pids))
            drive(clinic.server.port, iter([job]), 600, connections=1)
        spent_s.append(spent_once_at_rest_s(pids))
    costs_s = np.median(np.diff(spent_s).reshape(args.days, ROUNDS_A_DAY), axis=0)
    relative, midnight = costs_s / np.median(costs_s), -END_S % DAY_S // STEP_S
    print(f"usual round                        {1000 * np.median(costs_s):.0f} ms for {args.patients} patients")
    print(f"most within an hour of 00:00 UTC   {relative[midnight - 12 : midnight + 13].max():.2f} times that")
    worst_s = END_S + STEP_S * int(relative.argmax())
    print(f"most in the whole day              {relative.max():.2f} times, at {iso_utc(worst_s)[11:16]} UTC ({ZONE})")


if __name__ == "__main__":
    main()
