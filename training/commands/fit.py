"""Train methods on one person's history or on many, and export them as a bundle."""

import argparse
import json
from pathlib import Path

from glucose.formats.arguments import add_read_arguments, read_options
from models.bundle import read_bundle_file
from training.errors import TrainingError
from training.files import read_history, write_whole
from training.settings import Option, Settings

DEFAULT_METHOD = "steady"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one history for each person")
    parser.add_argument("--out", required=True, type=Path, metavar="BUNDLE", help="the zip file to write")
    parser.add_argument(
        "--methods",
        type=_names,
        metavar="A,B",
        help=f"the first is the bundle's default (default: {DEFAULT_METHOD}, or the default method of --init)",
    )
    parser.add_argument("--init", type=Path, metavar="BUNDLE", help="fine-tune this bundle's methods, at its size")
    parser.add_argument("--size", choices=("compact", "paper"), default="compact", help="paper can take days")
    parser.add_argument("--quick", action="store_true", help="a smoke run of seconds; not for real use")
    parser.add_argument("--seed", type=int, default=0, help="the same seed, data and machine give the same bundle")
    parser.add_argument(
        "--set", type=_option, action="append", default=[], metavar="METHOD.OPTION=VALUE", help="change an option"
    )
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER", help="a rerun skips the methods kept here")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from training.fit import fit_bundle

    if args.out.is_dir():
        raise TrainingError(f"--out must name a file, and {args.out} is a folder")
    parent = read_bundle_file(args.init) if args.init else None
    methods = args.methods or [parent.manifest.default_method if parent else DEFAULT_METHOD]
    histories = [read_history(path, read_options(args)) for path in args.files]
    settings = Settings(args.size, args.quick, args.seed, dict(args.set))
    bundle = fit_bundle(histories, methods, settings, parent=parent, checkpoints=args.checkpoints)
    write_whole(args.out, bundle)
    print(f"Wrote {args.out} ({len(bundle) / 1e6:.1f} MB); its default method is {methods[0]}.")
    return 0


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _option(text: str) -> tuple[str, Option]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not METHOD.OPTION=VALUE")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value
