"""Would basal and long-acting insulin help? Try to foresee the shipped default's errors from them.

    python -m benchmarks.basal FOLDER

Each `train` person who logs either is corrected by a ridge regression that was fitted on the other such people.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.formats import ReadOptions
from glucose.history import EventCode, History
from models.bundle import shipped_bundle
from models.horizons import HORIZONS_MINUTES
from models.scoring import replay
from training.people import find_people
from training.reports.table import Table, figure

Floats = NDArray[np.float64]

_AGES_S = 60 * np.array([0, 30, 60, 120, 240])
_HOURS_SINCE_INJECTION = np.array([0, 3, 6, 12, 18, 24, 30])
_PENALTY = 100


def basal_features(history: History, origins_s: NDArray[np.int64]) -> Floats:
    """The mean rate in each stretch of the last four hours, relative to the day before. NaN outside the log."""
    rates = history.events[history.events["kind"] == EventCode.BASAL]
    if len(rates) < 2:
        return np.full((len(origins_s), 1), np.nan)
    delivered = np.append(0, np.cumsum(rates["amount"][:-1] * np.diff(rates["time_s"])))
    ages_s = np.append(_AGES_S, _AGES_S[-1] + DAY_S)
    totals = np.interp(origins_s[:, None] - ages_s, rates["time_s"], delivered, np.nan, np.nan)
    means = -np.diff(totals) / np.diff(ages_s)
    return np.clip(means[:, :-1] / np.where(means[:, -1:] > 0, means[:, -1:], np.nan) - 1, -1, 3)


def long_acting_features(history: History, origins_s: NDArray[np.int64]) -> Floats:
    """Which stretch of hours the last injection lies in. NaN where none is that recent."""
    times_s = np.append(-np.inf, history.events["time_s"][history.events["kind"] == EventCode.LONG_ACTING])
    hours = (origins_s - times_s[np.searchsorted(times_s, origins_s, "right") - 1])[:, None] / 3600
    within = (hours >= _HOURS_SINCE_INJECTION[:-1]) & (hours < _HOURS_SINCE_INJECTION[1:])
    return np.where(within.any(axis=1, keepdims=True), within, np.nan)


def rmse_before_and_after(people: list[tuple[Floats, Floats]]) -> Floats:
    """Each is (features, errors). A person's own bias is taken out first, since it is not the insulin's doing."""
    centred = [(features - features.mean(axis=0), errors - errors.mean()) for features, errors in people]
    results = []
    for left_out, (features, _) in enumerate(centred):
        x, y = map(np.concatenate, zip(*centred[:left_out], *centred[left_out + 1 :], strict=True))
        weights = np.linalg.solve(x.T @ x + _PENALTY * np.eye(x.shape[1]), x.T @ y)
        errors = people[left_out][1]
        results.append(np.sqrt([np.mean(errors**2), np.mean((errors - features @ weights) ** 2)]))
    return np.mean(results, axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    histories = [one.history for one in find_people(parser.parse_args().folder, ReadOptions()) if one.split == "train"]
    bundle, rows = shipped_bundle(), []
    for kind, features_of in ((EventCode.BASAL, basal_features), (EventCode.LONG_ACTING, long_acting_features)):
        logging = [history for history in histories if (history.events["kind"] == kind).any()]
        if len(logging) < 2:
            print(f"{kind.name.lower()}: fewer than two `train` people log it", file=sys.stderr)
            continue
        replays = [replay(history, (bundle.forecasters[bundle.manifest.default_method],)) for history in logging]
        features = [features_of(history, own.outcomes.times_s) for history, own in zip(logging, replays, strict=True)]
        cells = []
        for minutes in HORIZONS_MINUTES:
            people = []
            for own, own_features in zip(replays, features, strict=True):
                points = own.points(minutes)
                if (known := ~np.isnan(own_features[points.rows]).any(axis=1)).any():
                    people.append((own_features[points.rows][known], (points.truth - points.value)[known]))
            cells.append(" to ".join(figure(rmse, 2) for rmse in rmse_before_and_after(people)))
        rows.append([kind.name.lower(), str(len(people)), *cells])
    header = ["insulin", "people", *(f"{minutes} min" for minutes in HORIZONS_MINUTES)]
    print(Table("RMSE in mg/dL, without and with the correction", header, rows).as_markdown())
    return 0


if __name__ == "__main__":
    sys.exit(main())
