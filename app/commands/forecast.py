"""Forecast from the end of a file, with no server."""

import argparse
import math
import sys
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from app.errors import CommandError
from app.forecasts.replies import DECIMALS, Audience, Reply, replies
from app.plumbing.problems import Problem, invalid_fields
from app.plumbing.routing import to_json
from app.plumbing.times import parse_iso
from app.therapy.schemas import GivenTherapy
from glucose.clock import Clock, to_datetime
from glucose.formats.arguments import add_read_arguments, read_options, read_path
from glucose.formats.encodings import as_utf8
from glucose.history import History
from glucose.therapy import Therapy
from glucose.units import Unit
from models.bundle import choose_forecasters, read_bundle_file
from models.forecast import Query, forecast


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a device's export, or a history CSV")
    parser.add_argument("--at", metavar="T", help="ISO 8601 time to forecast from (default: the last reading)")
    parser.add_argument("--json", action="store_true", help="print the forecast as the API gives it")
    parser.add_argument("--method", help="a method of the bundle (default: the one that the bundle names)")
    parser.add_argument("--bundle", type=Path, help="a bundle of your own, tried before the shipped one")
    parser.add_argument(
        "--therapy", type=Path, metavar="JSON", help="settings as the API takes them (default: estimated from FILE)"
    )
    add_read_arguments(parser)
    parser.epilog = "The forecast is shown in --unit, or else in mg/dL."


def run(args: argparse.Namespace) -> int:
    parsed = read_path(args.file, read_options(args))
    for notice in parsed.warnings:
        print(f"glucast: note: {notice.detail}", file=sys.stderr)
    for kind, rejected in parsed.rejected.items():
        if rejected:
            first = f"the first at {rejected[0].index}: {rejected[0].reason}"
            print(f"glucast: note: {len(rejected)} rejected among the {kind}, {first}", file=sys.stderr)
    history = parsed.history()
    at_s = _last_reading_s(history, args.file) if args.at is None else _moment_s("--at", args.at, args, history.clock)
    own = read_bundle_file(args.bundle) if args.bundle else None
    audience = Audience(None, at_s, args.unit or Unit.MG_DL, assigned=own, assigned_id=own.id if own else None)
    therapies = [_therapy(args, history.clock)] if args.therapy else []
    query = Query(history, [at_s], choose_forecasters(own, args.method), therapies=therapies)
    [reply] = replies(forecast([query]), [audience])
    if isinstance(reply, Problem):
        for warning in reply.members.get("warnings", ()):
            print(f"glucast: WARNING: {warning['detail']}", file=sys.stderr)
        raise CommandError(f"no forecast ({reply.code}): {reply.detail}")
    print(to_json(reply).decode() if args.json else _table(reply, history.clock))
    return 0


def _last_reading_s(history: History, path: Path) -> int:
    times_s, _ = history.sensor_series()
    if not len(times_s):
        raise CommandError(f"{path} holds no sensor readings")
    return int(times_s[-1])


def _therapy(args: argparse.Namespace, clock: Clock) -> Therapy:
    """With no `valid_from`, the settings hold at any time."""
    try:
        given = GivenTherapy.model_validate_json(as_utf8(args.therapy.read_bytes()))
        valid_from_s = _moment_s("valid_from", given.valid_from, args, clock) if given.valid_from else None
        return given.therapy(args.unit or Unit.MG_DL, valid_from_s)
    except OSError as error:
        raise CommandError(f"--therapy: cannot read {args.therapy}: {error.strerror}") from error
    except ValidationError as error:
        raise CommandError(f"--therapy: {invalid_fields(error.errors()).detail}") from error
    except Problem as problem:
        raise CommandError(f"--therapy: {problem.detail}") from problem


def _moment_s(name: str, text: str, args: argparse.Namespace, clock: Clock) -> int:
    try:
        moment = parse_iso(text)
    except ValueError as error:
        raise CommandError(f"{name}: {error}") from error
    if not 1900 <= moment.year < 9000:
        raise CommandError(f"{name}: the year is out of range")
    if moment.tzinfo or args.timezone:
        return math.floor(moment.replace(tzinfo=moment.tzinfo or args.timezone).timestamp())
    # With no zone, a wall-clock time follows the offset that the file has then.
    wall_s = math.floor(moment.replace(tzinfo=UTC).timestamp())
    return wall_s - clock.offset_s(wall_s - clock.offset_s(wall_s))


def _table(reply: Reply, clock: Clock) -> str:
    def local(moment: datetime) -> datetime:
        time_s = int(moment.replace(tzinfo=UTC).timestamp())
        return to_datetime(time_s + clock.offset_s(time_s))

    def shown(glucose: float) -> str:
        return f"{glucose:.{DECIMALS[reply['unit']] - 1}f}"

    lines = [
        f"{shown(reply['glucose'])} {reply['unit']} at {local(reply['origin']):%Y-%m-%d %H:%M}, "
        f"forecast by {reply['model']['method']}",
        "",
        f"{'ahead':>7}  {'time':5}  {'value':>5}  {'80% band':^12}  {'low risk':>8}  confidence",
    ]
    for point in reply["forecasts"]:
        band = f"{shown(point['lower'])} to {shown(point['upper'])}"
        lines.append(
            f"{point['horizon_minutes']:3} min  {local(point['time']):%H:%M}  {shown(point['value']):>5}  {band:^12}"
            f"  {_chance(point['low_risk'], 1):>8}  {point['confidence']['flag']}"
        )
    on_board = reply["on_board"]
    lines += ["", f"On board: {on_board['insulin_u']:.1f} U of insulin and {on_board['carbs_g']:.0f} g of carbs"]
    if source := reply["therapy_source"]:
        path = ", ".join(shown(point["untreated"]) for point in reply["forecasts"])
        lines.append(f"Untreated, if nothing more is eaten or dosed ({source} settings; not the forecast): {path}")
    if night := reply["night"]:
        lines.append(f"Chance of a low until {local(night['until']):%H:%M}: {_chance(night['low_risk'], 0)}")
    doubts = {reason["detail"]: None for point in reply["forecasts"] for reason in point["confidence"]["reasons"]}
    lines += ["", *(f"WARNING: {warning['detail']}" for warning in reply["warnings"])]
    return "\n".join([*lines, *(f"Doubt: {doubt}" for doubt in doubts), "Not a medical device. Do not dose from this."])


def _chance(risk: float, decimals: int) -> str:
    """Never shown as certain."""
    return "over 99%" if risk > 0.99 else f"{risk:.{decimals}%}"
