"""Run one paper's experiment, and print our figures beside the published ones."""

import argparse
import importlib
import logging
from pathlib import Path

from glucose.formats.arguments import add_read_arguments, read_options
from training.commands.arguments import add_settings_arguments, at_least, settings_of
from training.errors import TrainingError
from training.files import write_whole
from training.people import find_people

# The most folds that each has.
_FOLDS = {"six-models": 12, "fusion": 12, "residual": 0, "transfer": 0}
_NEED_COHORTS = ("residual", "transfer")

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=_FOLDS, help="six-models and fusion simulate children, with the extra `sim`")
    parser.add_argument(
        "--cohorts",
        type=Path,
        metavar="FOLDER",
        help="real histories, with their splits in people.csv: residual and transfer need them, fusion may use them",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("reproductions"),
        metavar="FOLDER",
        help="gets the tables, and the finished parts that a rerun skips (default: %(default)s)",
    )
    parser.add_argument(
        "--protocol",
        choices=("ours", "authors"),
        default="ours",
        help="authors: children with full portions and no sensor noise, every quarter as a fold, and the ELM and "
        "residual blocks of the authors' code. ours (default): small portions, with and without noise, one fold, and "
        "each method's defaults",
    )
    parser.add_argument("--people", type=at_least(1), metavar="N", help="use at most N (default: as in the paper)")
    parser.add_argument(
        "--folds",
        type=at_least(1),
        metavar="N",
        help="for each person (default: 1; 4 with --protocol authors; the paper's with --size paper)",
    )
    add_settings_arguments(parser)
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    import orjson
    import torch

    from training.experiments.study import Study
    from training.fit import build_methods

    _check(args)
    settings = settings_of(args)
    # Refuses an unknown option before any work.
    build_methods([], settings)
    if settings.size == "compact":
        torch.set_num_threads(1)
    cohorts = find_people(args.cohorts, read_options(args)) if args.cohorts else ()
    experiment = importlib.import_module(f"training.experiments.{args.paper.replace('-', '_')}")
    findings = experiment.run(Study(settings, args.out, cohorts, args.people, args.folds, args.protocol == "authors"))
    tables = experiment.PAPER.tables(findings)
    remark = ["A smoke run: these figures and verdicts mean nothing."] if settings.quick else []
    print(*(table.as_text() for table in tables), *remark, sep="\n\n", end="\n\n")
    markdown = "\n\n".join([*(table.as_markdown() for table in tables), *remark])
    write_whole(args.out / f"{args.paper}.md", f"{markdown}\n".encode())
    write_whole(args.out / f"{args.paper}.json", orjson.dumps(findings, option=orjson.OPT_INDENT_2))
    print(f"Wrote {args.paper}.md, and each person's figures in {args.paper}.json, to {args.out}")
    return 0


def _check(args: argparse.Namespace) -> None:
    if args.out.exists() and not args.out.is_dir():
        raise TrainingError(f"--out must name a folder, and {args.out} is a file")
    if args.folds and args.folds > (most := _FOLDS[args.paper]):
        raise TrainingError(f"--folds can be at most {most}" if most else f"{args.paper} has no folds: drop --folds")
    if args.cohorts and args.paper == "six-models":
        raise TrainingError("six-models uses simulated children only: drop --cohorts")
    if not args.cohorts and args.paper in _NEED_COHORTS:
        raise TrainingError(f"{args.paper} needs real people: name their folder with --cohorts")
    if not args.cohorts and args.paper == "fusion":
        logger.info("Without --cohorts, the table of real people is left out.")
