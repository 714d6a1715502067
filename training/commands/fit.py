"""Train methods on one person's history or on many, and export them as a bundle, or as one for each person."""

import argparse
from dataclasses import replace
from pathlib import Path

from glucose.formats.arguments import add_read_arguments, read_options
from models.bundle import read_bundle_file
from training.commands.arguments import (
    add_settings_arguments,
    add_worker_arguments,
    bundle_path,
    refuse_without,
    settings_of,
)
from training.errors import TrainingError
from training.files import read_history, write_whole
from training.many.batch import for_each
from training.many.fit_each import Recipe, files_by_person, fit_person
from training.many.workers import open_workers
from training.settings import MethodFile

DEFAULT_METHOD = "steady"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one history for each person")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="BUNDLE", help="the zip file to write; with --each, a folder"
    )
    parser.add_argument(
        "--methods",
        type=_names,
        metavar="A,B",
        help="names, or .py files with methods of your own; "
        f"the first is the bundle's default (default: {DEFAULT_METHOD}, or the default method of --init)",
    )
    parser.add_argument(
        "--init",
        type=bundle_path,
        metavar="BUNDLE",
        help="fine-tune this bundle's methods, at its size; `shipped` is Glucast's own",
    )
    parser.add_argument(
        "--adapt-from",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="another population's histories, from which crnn is adapted by gradient reversal",
    )
    parser.add_argument(
        "--night", action="store_true", help="also fit the night's risk, on ten people or more (default: the shipped)"
    )
    add_settings_arguments(parser)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--checkpoints", type=Path, metavar="FOLDER", help="a rerun skips the methods kept here")
    how.add_argument("--each", action="store_true", help="a bundle for each file; a rerun skips the finished ones")
    add_worker_arguments(parser, "--each")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from training.fit import build_methods, fit_bundle

    refuse_without(args, "each", "workers", "scheduler")
    if args.out.exists() and args.out.is_dir() != args.each:
        wanted, found = ("folder", "file") if args.each else ("file", "folder")
        raise TrainingError(f"--out must name a {wanted}, and {args.out} is a {found}")
    parent = read_bundle_file(args.init) if args.init else None
    methods, own_files = _with_own(args.methods or [parent.manifest.default_method if parent else DEFAULT_METHOD])
    settings, options = replace(settings_of(args), method_files=own_files), read_options(args)
    # A mistake in these is told once, and before any file is read.
    build_methods(methods, settings, parent)
    if args.adapt_from and "crnn" not in methods:
        raise TrainingError("--adapt-from is for crnn: add it to --methods")
    if args.night and args.each:
        raise TrainingError("--night needs many people in one bundle, so it cannot go with --each")
    source = [read_history(path, options) for path in args.adapt_from]
    if args.each:
        recipe = Recipe(methods, settings, args.init.read_bytes() if args.init else None, source)
        files = files_by_person(args.files)
        args.out.mkdir(parents=True, exist_ok=True)
        return for_each(
            list(files),
            lambda name, workers: fit_person(files[name], options, recipe, args.out / f"{name}.zip", workers),
            open_workers(args.scheduler, args.workers),
        )
    histories = [read_history(path, options) for path in args.files]
    bundle = fit_bundle(
        histories, methods, settings, parent=parent, source=source, checkpoints=args.checkpoints, night=args.night
    )
    write_whole(args.out, bundle)
    print(f"Wrote {args.out} ({len(bundle) / 1e6:.1f} MB); its default method is {methods[0]}.")
    return 0


def _with_own(entries: list[str]) -> tuple[list[str], tuple[MethodFile, ...]]:
    """A .py file stands for the methods that it defines."""
    from training.methods.own import methods_in

    files = {
        one: MethodFile(str(Path(one).resolve()), Path(one).read_bytes()) for one in entries if one.endswith(".py")
    }
    names = [[kind.name for kind in methods_in(files[one])] if one in files else [one] for one in entries]
    return [name for group in names for name in group], tuple(files.values())


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
