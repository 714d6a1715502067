"""`on_board` and `untreated` beside Tidepool's PyLoopKit, on the same random inputs.

    python -m venv loop-env && loop-env/bin/pip install opsb-pyloopkit==0.1.0
    python -m benchmarks.physiology.versus_loop loop-env/bin/python

PyLoopKit needs an environment of its own, since it asks for an old NumPy.
"""

import argparse
import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from glucose.clock import ZoneClock
from glucose.history import History
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records
from glucose.therapy import Therapy
from models.bundle import choose_forecasters
from models.forecast import Query, forecast
from models.horizons import HORIZON_STEPS
from training.reports.table import Table

CASES = 100
KINDS = ("a trend alone", "boluses", "a raised rate", "a suspension", "a meal", "boluses and a meal")
_NOW_S = 1_772_366_400


def random_case(kind: str, random: np.random.Generator) -> dict[str, Any]:
    """Times are minutes from now. Levels and amounts keep the paths inside a sensor's range."""

    def minutes_ago(least: int, most: int) -> int:
        return -5 * int(random.integers(least // 5, most // 5 + 1))

    slopes = np.clip(np.cumsum(random.normal(0, 0.8, 36)), -4, 4)
    rates = {"a raised rate": 3, "a suspension": 0}
    return {
        "mg_dl": (220 + np.cumsum(slopes) - slopes.sum()).tolist(),
        "boluses": [(minutes_ago(0, 300), random.uniform(0.5, 2)) for _ in range(2)] if "boluses" in kind else [],
        "rates": [(minutes_ago(120, 240), rates[kind], 120)] if kind in rates else [],
        "meals": [(minutes_ago(0, 150), random.uniform(10, 35))] if "meal" in kind else [],
        "sensitivity": random.uniform(30, 50),
        "carb_ratio": random.uniform(10, 15),
        "basal": 1,
    }


def our_query(case: dict[str, Any]) -> Query:
    doses = [Insulin(_NOW_S + 60 * minutes, InsulinKind.BOLUS, units) for minutes, units in case["boluses"]]
    doses += [Insulin(_NOW_S + 60 * start, InsulinKind.BASAL, rate, minutes) for start, rate, minutes in case["rates"]]
    readings = [Reading(_NOW_S - 300 * back, mg_dl) for back, mg_dl in enumerate(reversed(case["mg_dl"]))]
    meals = [Carbs(_NOW_S + 60 * minutes, grams) for minutes, grams in case["meals"]]
    therapy = Therapy(*(((0, case[name]),) for name in ("sensitivity", "carb_ratio", "basal")))
    history = History.from_records(Records(readings, doses, meals), ZoneClock())
    return Query(history, [_NOW_S], choose_forecasters(None, "persistence"), therapies=[therapy])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", help="an interpreter that has opsb-pyloopkit")
    command = [parser.parse_args().python, "-I", Path(__file__).with_name("loop_runner.py")]
    random, rows = np.random.default_rng(0), []
    for kind in KINDS:
        cases = [random_case(kind, random) for _ in range(CASES)]
        theirs = json.loads(subprocess.check_output(command, input=json.dumps(cases), text=True))
        ours = forecast([our_query(case) for case in cases])
        insulin, carbs, paths = (
            np.array([one[name] for one in theirs]) for name in ("insulin_u", "carbs_g", "untreated")
        )
        differences = [(ours.insulin_on_board_u - insulin, 2), (ours.carbs_on_board_g - carbs, 1)]
        differences += [(ours.untreated[:, HORIZON_STEPS[column]] - paths[:, column], 1) for column in (0, 1, 3)]
        cells = [f"{np.median(abs(each)):.{places}f} ({abs(each).max():.{places}f})" for each, places in differences]
        rows.append([kind, *cells])
    header = ["input", "insulin, U", "carbs, g", *(f"{minutes} min, mg/dL" for minutes in (30, 60, 120))]
    print(Table(f"Median (greatest) difference from PyLoopKit, in {CASES} cases each", header, rows).as_markdown())


if __name__ == "__main__":
    main()
