"""Replay people through the service's own alert rules, and count what they would have heard, as Markdown.

    python -m benchmarks.alert_burden FOLDER

FOLDER is as for `benchmarks.accuracy`. Each record is judged at its own time, and nobody acknowledges anything.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.alerts.codes import ALL_CODES, MEASURED_LOWS, Code, Step
from app.alerts.episodes import Episodes
from app.alerts.observations import Observation, Sample, observe
from app.forecasts.replies import Audience, replies
from app.patients.patient import DEFAULT_NO_DATA_MINUTES
from app.plumbing.problems import Problem
from app.registry.cache import forecasters_for
from glucose.clock import DAY_S
from glucose.formats import FormatError
from glucose.formats.arguments import add_read_arguments, read_options
from glucose.history import History
from glucose.levels import HIGH_MG_DL, LOW_MG_DL
from glucose.metrics.alarms import EVENT_SEPARATION_S
from glucose.metrics.protocol import TRUTH_TOLERANCE_S
from glucose.nights import NIGHT_HOURS
from glucose.units import Unit
from models.forecast import Query, forecast
from models.warnings import DEFAULT_LOW_SOON_CHANCE, HIGH_SOON_MINUTES, LOW_SOON_MINUTES
from training.errors import TrainingError
from training.people import find_people

NO_DATA_S = 60 * DEFAULT_NO_DATA_MINUTES
EARLY_S = 15 * 60
# An alert that is older than this has not warned of the low.
TOO_EARLY_S = 60 * 60
# What each prediction promises: within how many minutes, and whether a low or a high.
PROMISES = {
    Code.EXCESS_INSULIN: (4 * 60, "low"),
    Code.LOW_SOON: (LOW_SOON_MINUTES, "low"),
    Code.NIGHT_LOW: (NIGHT_HOURS * 60, "low"),
    Code.HIGH_SOON: (HIGH_SOON_MINUTES, "high"),
}
# The trivial rival: the same rules, warning of a low when glucose is under this.
PLAIN_LIMIT_MG_DL = 80
_ROWS_AT_ONCE = 4096


class Moment(NamedTuple):
    at_s: int
    observation: Observation | None
    heard_s: int | None


class Sounding(NamedTuple):
    at_s: int
    step: Step
    code: Code


def moments(history: History, low_soon_chance: float = DEFAULT_LOW_SOON_CHANCE) -> list[Moment]:
    """What the service would have seen after each record."""
    times_s = np.union1d(history.readings["time_s"], history.events["time_s"])
    forecasts = forecast([Query(history, times_s, forecasters_for(None, None))])
    found = []
    for start in range(0, len(times_s), _ROWS_AT_ONCE):
        part = forecasts[start : start + _ROWS_AT_ONCE]
        ats_s = times_s[start : start + _ROWS_AT_ONCE].tolist()
        audiences = [Audience(None, at_s, Unit.MG_DL, low_soon_chance) for at_s in ats_s]
        for row, (audience, reply) in enumerate(zip(audiences, replies(part, audiences), strict=True)):
            at_s, meter_mg_dl, origin_s = audience.at_s, part.meter_mg_dl.item(row), part.origin_s.item(row)
            meter = None if np.isnan(meter_mg_dl) else Sample(at_s, meter_mg_dl)
            observation = observe(reply.document() if isinstance(reply, Problem) else reply, None, meter)
            found.append(Moment(at_s, observation, origin_s if origin_s == at_s else None))
    return found


def with_a_plain_limit(seen: Sequence[Moment]) -> Iterator[Moment]:
    for moment in seen:
        if now := moment.observation:
            codes = now.codes & MEASURED_LOWS | ({Code.LOW_SOON} if now.mg_dl < PLAIN_LIMIT_MG_DL else set())
            now = Observation(now.time_s, now.mg_dl, frozenset(codes), has_forecast=True)
        yield moment._replace(observation=now)


def replay(seen: Sequence[Moment]) -> list[Sounding]:
    episodes, listeners, soundings = Episodes(), {"phone": ALL_CODES}, []

    def advance(at_s: int, observation: Observation | None = None, heard_s: int | None = None) -> None:
        events = episodes.advance(at_s, NO_DATA_S, listeners, observation, heard_s)
        soundings.extend(Sounding(at_s, event.step, event.code) for event in events)

    for moment in seen:
        while (due_s := episodes.next_due_s(NO_DATA_S)) is not None and due_s < moment.at_s:
            advance(due_s)
        advance(*moment)
    return soundings


@dataclass(frozen=True)
class Burden:
    """One person's."""

    times_s: NDArray[np.int64]
    mg_dl: NDArray[np.float64]
    soundings: list[Sounding]

    @property
    def days(self) -> float:
        """Of wear: a gap counts only until it is reported, so that weeks without a sensor cannot thin the rate."""
        return float(np.minimum(np.diff(self.times_s), NO_DATA_S).sum()) / DAY_S

    def when(self, step: Step, *codes: Code) -> NDArray[np.int64]:
        return np.array([each.at_s for each in self.soundings if each.step is step and each.code in codes], np.int64)

    def false(self, code: Code) -> int:
        minutes, kind = PROMISES[code]
        beyond_s = self.times_s[self.mg_dl < LOW_MG_DL if kind == "low" else self.mg_dl > HIGH_MG_DL]
        raised_s = self.when(Step.RAISED, code)
        return int((~_any_between(beyond_s, raised_s, raised_s + 60 * minutes + TRUTH_TOLERANCE_S)).sum())

    def lows_caught_early(self) -> NDArray[np.bool_]:
        """For each low with a reading 15 to 60 minutes before it, whether `low_soon` was raised in that span."""
        low_s = self.times_s[self.mg_dl < LOW_MG_DL]
        onsets_s = low_s[np.diff(low_s, prepend=-np.inf) > EVENT_SEPARATION_S]
        # Readings that are 5 minutes apart are so only to within seconds.
        span = onsets_s - TOO_EARLY_S, onsets_s - EARLY_S + 30
        return _any_between(self.when(Step.RAISED, Code.LOW_SOON), *span)[_any_between(self.times_s, *span)]


def _any_between(
    times_s: NDArray[np.int64], first_s: NDArray[np.int64], last_s: NDArray[np.int64]
) -> NDArray[np.bool_]:
    return np.searchsorted(times_s, last_s, "right") > np.searchsorted(times_s, first_s)


def report(burdens: Sequence[Burden], rivals: Sequence[Burden]) -> str:
    def a_day(people: Sequence[Burden], step: Step, *codes: Code) -> list[float]:
        return [len(person.when(step, *codes)) / person.days for person in people]

    def row(name: str, people: Sequence[Burden], *codes: Code) -> str:
        rates, raised = a_day(people, Step.RAISED, *codes), sum(len(each.when(Step.RAISED, *codes)) for each in people)
        false = [person.false(code) for person in people for code in codes if code in PROMISES]
        share = f"{100 * sum(false) / raised:.0f}" if false and raised else ""
        return f"| {name} | {np.median(rates):.2f} | {max(rates):.2f} | {raised} | {share} |"

    def caught(people: Sequence[Burden]) -> str:
        lows = np.concatenate([person.lows_caught_early() for person in people])
        return f"{lows.sum()} of {len(lows)}" + (f" ({lows.mean():.0%})" if len(lows) else "")

    plain = f"a plain limit of {PLAIN_LIMIT_MG_DL} mg/dL"
    return "\n".join(
        [
            f"{len(burdens)} people, {sum(person.days for person in burdens):.0f} days of wear.\n",
            "| code | raised a day, median person | most burdened person | raised | false, % |",
            "|---|---|---|---|---|",
            *(row(f"`{code}`", burdens, code) for code in Code),
            row("all", burdens, *Code),
            row("all but `high_soon`", burdens, *(ALL_CODES - {Code.HIGH_SOON})),
            row(f"{plain} in place of `low_soon`", rivals, Code.LOW_SOON),
            f"\nLows that `low_soon` announced 15 to 60 minutes early: {caught(burdens)}.",
            f"By {plain}: {caught(rivals)}.",
            f"Repeats a day, if nobody acknowledges: {np.median(a_day(burdens, Step.REPEATED, *Code)):.2f} (median).",
        ]
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--split", help="the people to replay (default: test, or everyone if there are no splits)")
    parser.add_argument("--low-soon-chance", type=float, default=DEFAULT_LOW_SOON_CHANCE, metavar="P")
    add_read_arguments(parser)
    args = parser.parse_args(argv)
    burdens, rivals = [], []
    try:
        everyone = find_people(args.folder, read_options(args))
        split = args.split or ("test" if any(person.split for person in everyone) else None)
        for history in (person.history for person in everyone if person.split == split):
            seen = moments(history, args.low_soon_chance)
            burdens.append(Burden(*history.sensor_series(), replay(seen)))
            rivals.append(Burden(*history.sensor_series(), replay(list(with_a_plain_limit(seen)))))
        if not burdens:
            raise TrainingError(f"nobody has the split {split!r}: choose one with --split")
    except (TrainingError, FormatError) as error:
        print(f"alert_burden: {error}", file=sys.stderr)
        return 1
    print(report(burdens, rivals))
    return 0


if __name__ == "__main__":
    sys.exit(main())
