"""Flags and value types that several commands share."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

from models.bundle import SHIPPED_PATH
from training.errors import TrainingError
from training.settings import Option, Settings


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", choices=("compact", "paper"), default="compact", help="paper can take days")
    add_quick_and_seed_arguments(parser)
    parser.add_argument(
        "--set", type=_option, action="append", default=[], metavar="METHOD.OPTION=VALUE", help="change an option"
    )


def add_quick_and_seed_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="a smoke run of seconds; not for real use")
    parser.add_argument(
        "--seed", type=at_least(0), default=0, help="the same seed, data and machine give the same result"
    )


def settings_of(args: argparse.Namespace) -> Settings:
    return Settings(args.size, args.quick, args.seed, dict(args.set))


def add_worker_arguments(parser: argparse.ArgumentParser, flag: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(f"with {flag}")
    group.add_argument(
        "--workers", type=at_least(1), metavar="N", help="people at once (default: the cores, or the cluster's workers)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tcp://127.0.0.1:8786")
    return group


def refuse_without(args: argparse.Namespace, needed: str, *flags: str) -> None:
    for flag in flags:
        if getattr(args, flag) and not getattr(args, needed):
            raise TrainingError(f"--{flag} goes with --{needed}")


def person_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return whole_number


def _option(text: str) -> tuple[str, Option]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not METHOD.OPTION=VALUE")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def bundle_path(text: str) -> Path:
    """The word `shipped` names Glucast's own bundle."""
    return SHIPPED_PATH if text == "shipped" else Path(text)
