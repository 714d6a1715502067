"""Score persistence, damped, AR2, LightGBM and a bundle's methods side by side on a folder of histories, as Markdown.

    python -m benchmarks.accuracy FOLDER

An optional FOLDER/people.csv lists the people: `file`, and one or more of `split`, `cohort` and `timezone`.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.forecast_quality.boosting import DEFAULT_ROWS, Booster
from benchmarks.forecast_quality.dose_effects import effects_mg_dl, logs_doses
from benchmarks.forecast_quality.tables import confidence_table, dose_table, groups_table, overall_table
from glucose.clock import DAY_S
from glucose.formats import FormatError
from glucose.formats.arguments import add_read_arguments, read_options
from models.bundle import Bundle, BundleError, Forecaster, read_bundle_file
from models.provenance import days_trained_on
from models.scoring import Replay, replay, score_early_warning, score_high_soon, score_low_soon
from training.commands.arguments import bundle_path
from training.errors import TrainingError
from training.people import INDEX_NAME, Person, find_people
from training.reports.evaluation import ALL_METHODS, YARDSTICKS, choose_methods, replay_methods
from training.reports.score_tables import early_warning_table, warnings_table


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--bundle", type=bundle_path, default="shipped", help="a bundle's zip file (default: the shipped one)"
    )
    parser.add_argument(
        "--methods", default=ALL_METHODS, metavar="A,B", help="the first gets the tables in depth (default: all)"
    )
    parser.add_argument("--split", help="the people to score (default: test, or everyone if there are no splits)")
    parser.add_argument("--limit", type=int, metavar="N", help="score only the first N people, and N of `transfer`")
    parser.add_argument(
        "--lightgbm-rows",
        type=int,
        default=DEFAULT_ROWS,
        metavar="N",
        help="origins to fit LightGBM on; 0 leaves it out (default: %(default)s)",
    )
    add_read_arguments(parser)
    args = parser.parse_args(argv)
    if args.limit is not None and args.limit < 1:
        parser.error("--limit must be at least 1")
    try:
        for block in _blocks(args):
            print(block, end="\n\n", flush=True)
    except (TrainingError, FormatError, BundleError) as error:
        print(f"accuracy: {error}", file=sys.stderr)
        return 1
    return 0


def _blocks(args: argparse.Namespace) -> Iterator[str]:
    bundle = read_bundle_file(args.bundle)
    methods = choose_methods(bundle, [name.strip() for name in args.methods.split(",")])
    everyone = find_people(args.folder, read_options(args))
    split = args.split or ("test" if any(person.split for person in everyone) else None)
    people = [person for person in everyone if person.split == split][: args.limit]
    if not people:
        raise TrainingError(f"nobody has the split {split!r} in {args.folder / INDEX_NAME}: choose one with --split")
    transfer = [person for person in everyone if person.split == "transfer" != split][: args.limit]
    yield f"Bundle `{bundle.id}` on {len(people)} people" + (f" of the split `{split}`." if split else ".")
    yield from _overlap_warning(bundle, [*people, *transfer])

    replays = replay_methods(bundle, methods, [person.history for person in people])
    method, own = methods[0], replays[methods[0]]
    rivals = {name: [*map(rival, own)] for name, rival in YARDSTICKS.items()}
    if args.lightgbm_rows > 0:
        unscored = [person for person in everyone if person.split == "train" and person not in people]
        boosted, note = _lightgbm(unscored, people, own, args.lightgbm_rows)
        rivals |= {"LightGBM": boosted} if boosted else {}
        yield note
    yield overall_table(rivals | replays).as_markdown()
    yield confidence_table(method, own).as_markdown()
    yield groups_table(method, _groups(people, own, transfer, bundle.forecasters[method])).as_markdown()
    yield warnings_table(score_low_soon(own), score_high_soon(own)).as_markdown()
    yield early_warning_table(score_early_warning(own)).as_markdown()
    effects = defaultdict(list)
    for person in people:
        if logs_doses(person.history):
            effects[person.cohort].append(effects_mg_dl(person.history, bundle.forecasters[method]))
    if effects:
        yield dose_table(method, effects).as_markdown()


def _overlap_warning(bundle: Bundle, people: Sequence[Person]) -> Iterator[str]:
    if seen := sum(bool(days_trained_on(bundle.manifest, person.history)) for person in people):
        yield f"**Warning:** the bundle was trained on {seen} of the people below, so its scores look too good."


def _lightgbm(
    unscored: Sequence[Person], people: Sequence[Person], like: Sequence[Replay], rows: int
) -> tuple[list[Replay], str]:
    """Its replays, and how it was fitted. It never scores a person whom it was fitted on."""
    if unscored:
        boosters = [Booster([person.history for person in unscored], rows)]
        note = f"LightGBM is fitted on up to {rows:,} origins of {len(unscored)} other people, of the split `train`."
    elif len(people) > 1:
        boosters = [Booster([person.history for person in half], rows) for half in (people[1::2], people[::2])]
        note = "With no `train` people to spare, LightGBM is fitted on each half of the people and scores the other."
    else:
        return [], "LightGBM is left out: there is no other person to fit it on."
    return [boosters[i % len(boosters)].replay(person.history, like[i]) for i, person in enumerate(people)], note


def _groups(
    people: Sequence[Person], replays: Sequence[Replay], transfer: Sequence[Person], forecaster: Forecaster
) -> dict[str, list[Replay]]:
    pairs = list(zip(people, replays, strict=True))
    groups = defaultdict(list)
    for own in replays:
        groups["a person's first day"].append(own.between(own.outcomes.times_s[0], own.outcomes.times_s[0] + DAY_S))
    for person, own in sorted(pairs, key=lambda pair: pair[0].cohort):
        groups[f"cohort `{person.cohort}`"].append(own)
    for person, own in sorted(pairs, key=lambda pair: pair[0].interval_minutes):
        groups[f"{person.interval_minutes}-minute sensors"].append(own)
    for person in transfer:
        groups["split `transfer`"].append(replay(person.history, (forecaster,)))
    return groups


if __name__ == "__main__":
    sys.exit(main())
