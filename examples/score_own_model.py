"""From a vendor's export to a scored model of one's own, with a plot. It needs the extra `data`, and matplotlib.

python examples/score_own_model.py examples/dexcom.csv Europe/London
"""

import sys

import numpy as np
import pandas as pd

import glucast

history = glucast.read(sys.argv[1], timezone=sys.argv[2])
glucose = history.to_dataframe().set_index("time")["glucose_mg_dl"].dropna().groupby(level=0).last()


def reading_at(minutes: int) -> np.ndarray:
    """For each reading, the one this many minutes later, or NaN."""
    wanted = glucose.index + pd.Timedelta(minutes=minutes)
    return glucose.reindex(wanted, method="nearest", tolerance=pd.Timedelta("150s")).to_numpy()


# The model: a linear regression on the last 45 minutes.
features = np.column_stack([np.ones(len(glucose)), *(reading_at(-minutes) for minutes in (0, 15, 30, 45))])
cut = glucose.index[len(glucose) * 2 // 3]
predictions = []
for horizon in (30, 60):
    truth = reading_at(horizon)
    # No truth that it learns from lies in the days that it is scored on.
    is_fitted = (glucose.index < cut - pd.Timedelta(minutes=horizon + 3)) & ~np.isnan(features.sum(axis=1) + truth)
    weights = np.linalg.lstsq(features[is_fitted], truth[is_fitted])[0]
    predictions.append(pd.DataFrame({"origin": glucose.index, "horizon_minutes": horizon, "value": features @ weights}))

later = history.during(start=cut)
mine = pd.concat(predictions).loc[lambda rows: rows["origin"] >= cut]
shipped = glucast.backtest(history, start=cut).merge(mine.dropna()[["origin", "horizon_minutes"]])
scores = pd.concat({"mine": glucast.score(later, mine), "shipped": glucast.score(later, shipped)}).droplevel(1)
print(scores[["horizon_minutes", "count", "unanswered", "rmse", "rmse_persistence", "ep_percent"]].round(1))

glucast.plot_error_grids(later, mine, 30).savefig("error-grids.png")
mine.to_csv("mine.csv", index=False)
