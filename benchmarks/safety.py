"""The guard and the night's risk on real histories, as Markdown.

    python -m benchmarks.safety FOLDER

FOLDER is as for `benchmarks.accuracy`.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.forecast_quality.dose_effects import DoseTrial
from glucose.clock import DAY_S
from glucose.formats import ReadOptions
from glucose.grid import Floats
from glucose.habit import MIN_BOLUS_DAYS
from glucose.history import EventCode, History
from glucose.levels import LOW_MG_DL
from glucose.metrics.chances import Cases, auroc
from glucose.metrics.early_warning import soundings_s
from glucose.metrics.errors import mean
from glucose.metrics.nights import night_minima
from glucose.metrics.protocol import is_settled
from models.bundle import choose_forecasters
from models.forecast import Query, forecast
from models.results import Forecasts
from training.people import find_people
from training.reports.table import Table, figure

MOMENTS_PER_PERSON = 300
SHARES_OF_A_DAY = (0.25, 0.5, 1)
NIGHT_CHANCES = (0.3, 0.4, 0.5, 0.6)
_ONE_WARNING_S = 3 * 3600


def daily_boluses_u(history: History) -> Floats:
    """On each day that has any."""
    boluses = history.events[history.events["kind"] == EventCode.BOLUS]
    return np.bincount(np.unique(boluses["time_s"] // DAY_S, return_inverse=True)[1], boluses["amount"])


def added_bolus_table(histories: Sequence[History], backtests: Sequence[Forecasts]) -> Table:
    random, by_share = np.random.default_rng(0), {share: list[Floats]() for share in SHARES_OF_A_DAY}
    for history in histories:
        if len(daily_u := daily_boluses_u(history)) < MIN_BOLUS_DAYS:
            continue
        times_s, _ = history.sensor_series()
        origins_s = random.choice(times_s[is_settled(times_s)], MOMENTS_PER_PERSON).tolist()
        trial = DoseTrial(history, origins_s, choose_forecasters(None, None)[0])
        usual = trial.forecasts_with(EventCode.BOLUS, 0)
        for share, found in by_share.items():
            made = trial.forecasts_with(EventCode.BOLUS, share * np.median(daily_u))
            found.append(np.array([made.excess_insulin, (usual.value - made.value)[:, -1], made.low_risk[:, -1]]))
    rows = []
    for share, found in by_share.items():
        warned, fall, risk = np.hstack(found)
        rows.append(
            [f"{share:.0%}", figure(100 * mean(warned)), figure(np.median(fall), 0), figure(np.median(risk), 2)]
        )
    warnings = sum(len(soundings_s(made.origin_s[made.excess_insulin], _ONE_WARNING_S)) for made in backtests)
    days = sum(len(daily_boluses_u(history)) for history in histories)
    title = f"One more bolus for {len(found)} people, whose own logs give {warnings / days:.3f} warnings a day"
    return Table(title, ["of a usual day's boluses", "warned %", "median fall at 120 min", "median `low_risk`"], rows)


def night_table(histories: Sequence[History], backtests: Sequence[Forecasts]) -> Table:
    """From the first reading in range of each half hour at which a risk is stated."""
    columns = []
    for history, made in zip(histories, backtests, strict=True):
        times_s, mg_dl = history.sensor_series()
        lowest = night_minima(times_s, mg_dl)
        starts = (np.diff(times_s // 1800, prepend=0) > 0) & (mg_dl >= LOW_MG_DL)
        starts &= ~np.isnan(lowest + made.night_low_risk)
        columns.append(np.array([lowest < LOW_MG_DL, made.night_low_risk, mg_dl])[:, starts])
    low, risk, mg_dl = np.hstack(columns)
    was_low, rows = low == 1, []
    for chance in NIGHT_CHANCES:
        warned = risk >= chance
        shares = mean(warned), mean(was_low[warned]), mean(warned[was_low])
        rows.append([str(chance), *(figure(100 * share) for share in shares)])
    title = (
        f"The night: AUROC {auroc(Cases(risk, was_low)):.3f} (glucose alone: {auroc(Cases(-mg_dl, was_low)):.3f}), "
        f"mean risk {mean(risk):.3f}, share that went low {mean(was_low):.3f}"
    )
    return Table(title, ["`night_low_chance`", "warned %", "of those, went low %", "lows warned of %"], rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--split", default="test", help="of FOLDER/people.csv, if it has splits (default: test)")
    args = parser.parse_args(argv)
    histories = [one.history for one in find_people(args.folder, ReadOptions()) if one.split in (args.split, None)]
    if not any(len(daily_boluses_u(history)) >= MIN_BOLUS_DAYS for history in histories):
        parser.error(f"nobody of the split {args.split!r} logs boluses on {MIN_BOLUS_DAYS} days")
    forecasters = choose_forecasters(None, None)
    backtests = [forecast([Query(history, history.sensor_series()[0], forecasters)]) for history in histories]
    for table in (added_bolus_table, night_table):
        print(table(histories, backtests).as_markdown(), end="\n\n")


if __name__ == "__main__":
    main()
