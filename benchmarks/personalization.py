"""What personalising gains: each person is fitted on their earlier weeks, and scored on later ones.

    python -m benchmarks.personalization FOLDER

`glucast-train personalize` decides on days that it holds back. The days scored here come after even those, so the
decision cannot flatter the result.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from glucose.formats import ReadOptions
from glucose.history import History
from models.bundle import Bundle, read_bundle, shipped_bundle
from models.scoring import TRIVIAL, Replay, replay, score_horizon, score_low_soon
from training.errors import TrainingError
from training.people import find_people
from training.personalize import personalize
from training.reports.score_tables import MAIN_HEADINGS, at_horizons, main_cells
from training.reports.table import Table, figure
from training.settings import Settings

SCORED_SHARE = 0.25
HORIZONS_MINUTES = (30, 60, 120)


class Outcome(NamedTuple):
    shipped: Replay
    personal: Replay
    accepted: bool


def try_on(history: History, base: Bundle, settings: Settings) -> Outcome:
    scored_from_s = np.quantile(history.sensor_series()[0], 1 - SCORED_SHARE)
    comparison = personalize(history.between(-np.inf, scored_from_s), base, settings)
    shipped, personal = (
        replay(history, (bundle.forecasters[base.manifest.default_method],), scored_from_s)
        for bundle in (base, read_bundle(comparison.candidate))
    )
    return Outcome(shipped, personal, comparison.objection is None)


def gains_table(outcomes: Sequence[Outcome]) -> Table:
    accepted = sum(one.accepted for one in outcomes)
    policies = {
        "shipped": [one.shipped for one in outcomes],
        "personal for everyone": [one.personal for one in outcomes],
        f"personal where accepted ({accepted})": [one.personal if one.accepted else one.shipped for one in outcomes],
    } | {name: [rival(one.shipped) for one in outcomes] for name, rival in TRIVIAL.items()}
    rows = []
    for policy, replays in policies.items():
        scores = [score_horizon(replays, minutes) for minutes in HORIZONS_MINUTES]
        lows = score_low_soon(replays)
        alarms = [figure(lows.caught_percent, 1), figure(lows.false_alarms_per_day, 2)]
        rows.append([policy, *main_cells(scores), at_horizons(scores, "band_coverage_percent"), *alarms])
    headings = ["model", *MAIN_HEADINGS, "band %", "lows caught %", "false alarms a day"]
    return Table(f"{len(outcomes)} people's latest days, at 30 / 60 / 120 minutes", headings, rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--split", default="test", help="of FOLDER/people.csv, if it has splits (default: test)")
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    args = parser.parse_args(argv)
    outcomes = []
    for person in find_people(args.folder, ReadOptions()):
        if person.split in (args.split, None):
            try:
                outcomes.append(try_on(person.history, shipped_bundle(), Settings(quick=args.quick)))
            except TrainingError as error:
                print(f"{person.path.name} is left out: {error}", file=sys.stderr)
    if not outcomes:
        print("nobody could be personalised", file=sys.stderr)
        return 1
    print(gains_table(outcomes).as_markdown())
    return 0


if __name__ == "__main__":
    sys.exit(main())
