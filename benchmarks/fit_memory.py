"""The peak memory of `glucast-train fit` on some people, and on the same people ten times over.

    python -m benchmarks.fit_memory FOLDER [--every 10] [--copies 1 10] [flags of fit]

Each fit is a process of its own. Its peak is the `ru_maxrss` that the system reports when it ends.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from glucose.formats import ReadOptions
from training.commands.arguments import at_least
from training.people import find_people
from training.reports.table import Table, figure

_MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    peak_gb: float
    cpu_s: float


def cost_of_fit(files: Sequence[Path], flags: Sequence[str]) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "training.cli", "fit", *map(str, files), "--out", f"{folder}/fit.zip", *flags]
        _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit(f"the fit of {len(files)} people failed")
    return Cost(usage.ru_maxrss * _MAXRSS_UNIT_BYTES / 1e9, usage.ru_utime + usage.ru_stime)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, help="its `train` people are used, or all if it names no splits")
    parser.add_argument("--every", type=at_least(1), default=10, metavar="N", help="take every Nth person")
    parser.add_argument("--copies", type=at_least(1), nargs="+", default=[1, 10], help="of each person, in each fit")
    args, fit_flags = parser.parse_known_args(argv)
    people = [one for one in find_people(args.folder, ReadOptions()) if one.split in ("train", None)][:: args.every]
    readings = sum(len(person.history.readings) for person in people)
    costs = [cost_of_fit([person.path for person in people] * copies, fit_flags) for copies in args.copies]
    rows = [
        [
            str(len(people) * copies),
            f"{readings * copies:,}",
            figure(cost.peak_gb, 2),
            figure(cost.peak_gb / costs[0].peak_gb, 2),
            figure(cost.cpu_s, 0),
        ]
        for copies, cost in zip(args.copies, costs, strict=True)
    ]
    print(Table("Fitting", ["people", "readings", "peak, GB", "against the first", "CPU, s"], rows).as_markdown())


if __name__ == "__main__":
    main()
