"""Score a bundle, and any predictions, on people's histories, beside persistence: a table, JSON and an HTML report."""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from glucose.formats.arguments import add_read_arguments, read_options
from models.bundle import read_bundle_file
from training.commands.arguments import bundle_path, person_name
from training.errors import TrainingError
from training.files import read_history, write_whole

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundle", type=bundle_path, metavar="BUNDLE", help="a bundle's zip file, or `shipped` for Glucast's own"
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one history for each person")
    parser.add_argument(
        "--methods",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B",
        help="methods of the bundle, or `all` (default: its default method)",
    )
    parser.add_argument(
        "--predictions",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="CSV or Parquet with origin, horizon_minutes, value and, for several people, person; may be repeated",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("evaluation"),
        metavar="FOLDER",
        help="gets scores.json, report.html and the first method's reliability.png (default: %(default)s)",
    )
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from training.reports.evaluation import choose_methods, evaluate
    from training.reports.page import render_page
    from training.reports.pictures import png
    from training.reports.reliability_plot import reliability_diagrams
    from training.reports.score_tables import summary_tables

    if args.out.exists() and not args.out.is_dir():
        raise TrainingError(f"--out must name a folder, and {args.out} is a file")
    bundle = read_bundle_file(args.bundle)
    methods = choose_methods(bundle, args.methods)
    histories = {name: read_history(path, read_options(args)) for name, path in _named(args.files).items()}
    evaluation = evaluate(bundle, methods, histories, args.predictions)
    report = evaluation.report
    print(*(table.as_text() for table in summary_tables(report)), sep="\n\n", end="\n\n", flush=True)
    for problem in report.warnings:
        logger.warning("Warning: %s: %s.", problem.person, problem.detail)
    write_whole(args.out / "scores.json", report.model_dump_json(indent=1).encode())
    write_whole(args.out / "report.html", render_page(evaluation).encode())
    write_whole(args.out / "reliability.png", png(reliability_diagrams(report.methods[methods[0]])))
    print(f"Wrote scores.json, report.html and reliability.png to {args.out}")
    return 0


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    """A file given twice counts once. A person is named after their file, or its whole path where names clash."""
    distinct = {path.resolve(): path for path in paths}.values()
    names = [person_name(path) for path in distinct]
    uses = Counter(names)
    return {name if uses[name] == 1 else str(path): path for name, path in zip(names, distinct, strict=True)}
