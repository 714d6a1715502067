"""Write history CSVs for virtual people with type 1 diabetes (needs the extra `sim`)."""

import argparse
from datetime import UTC, date, datetime, time
from pathlib import Path

import numpy as np

from glucose.clock import DAY_S, ZoneClock
from glucose.formats import write_history_csv
from glucose.plausibility import EARLIEST_TIME_S
from glucose.records import Records
from training.commands.arguments import at_least
from training.errors import TrainingError
from training.simulation.devices import DEFAULT_START, record
from training.simulation.scenario import GROUPS, PEOPLE, Scenario, live


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="gets one PERSON.csv for each person")
    parser.add_argument(
        "--people",
        type=_people,
        default="children",
        metavar="WHO",
        help="children, adolescents, adults (ten of each), all, or names such as child-001,adult-010 "
        "(default: %(default)s)",
    )
    parser.add_argument("--days", type=at_least(1), default=29, help="days for each person (default: %(default)s)")
    parser.add_argument(
        "--interval", type=int, choices=(1, 5, 15), default=5, help="minutes between readings (default: %(default)s)"
    )
    parser.add_argument(
        "--noise", action=argparse.BooleanOptionalAction, default=True, help="add sensor noise (on by default)"
    )
    parser.add_argument(
        "--scenario",
        type=Scenario,
        choices=list(Scenario),
        default=Scenario.PLAUSIBLE,
        help="papers: the meals and boluses of De Bois et al., as published. plausible (default): the same, with "
        "portions scaled by body weight and lows treated. full: the published portions, with lows and extreme highs "
        "treated",
    )
    parser.add_argument("--seed", type=at_least(0), default=0, help="the same seed gives the same files (default: 0)")
    parser.add_argument(
        "--start", type=_day, default=DEFAULT_START, metavar="YYYY-MM-DD", help="first day, UTC (default: 2024-01-01)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that are already in the folder")


def run(args: argparse.Namespace) -> int:
    start_s = args.start.timestamp()
    if start_s < EARLIEST_TIME_S or start_s + args.days * DAY_S > datetime.now(UTC).timestamp():
        raise TrainingError("the days must lie between 1900 and yesterday, or nothing reads them: change --start")
    paths = {person: args.out / f"{person}.csv" for person in args.people}
    try:
        if not args.overwrite and (taken := next(filter(Path.exists, paths.values()), None)):
            raise TrainingError(f"{taken} exists: choose another folder, or pass --overwrite")
        args.out.mkdir(parents=True, exist_ok=True)
        for person, path in paths.items():
            records = record(live(person, args.days, args.scenario, args.seed), args.interval, args.noise, args.start)
            path.write_text("".join(write_history_csv(records, ZoneClock())), encoding="utf-8", newline="")
            print(f"{path}: {_describe(records)}", flush=True)
    except OSError as error:
        raise TrainingError(f"cannot write {error.filename or args.out}: {error.strerror}") from error
    return 0


def _describe(records: Records) -> str:
    mg_dl = np.array([reading.mg_dl for reading in records.readings])
    return (
        f"{len(mg_dl)} readings, {mg_dl.min():.0f} to {mg_dl.max():.0f} mg/dL, mean {mg_dl.mean():.0f}, "
        f"{np.mean(mg_dl < 70):.1%} under 70, {np.mean(mg_dl > 180):.1%} over 180"
    )


def _people(text: str) -> list[str]:
    known = {"all": PEOPLE} | GROUPS | {person: (person,) for person in PEOPLE}
    # simglucose itself writes child#001.
    names = [name.strip().lower().replace("#", "-") for name in text.split(",")]
    for name in names:
        if name not in known:
            raise argparse.ArgumentTypeError(
                f"unknown person {name!r}: use children, adolescents, adults, all, or child-001 to adult-010"
            )
    return list(dict.fromkeys(person for name in names for person in known[name]))


def _day(text: str) -> datetime:
    try:
        return datetime.combine(date.fromisoformat(text), time(), UTC)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-01-01") from None
