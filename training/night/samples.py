"""Evening and night origins, and the lowest reading that followed."""

from collections.abc import Collection, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from glucose.grid import Timeline
from glucose.history import History
from glucose.metrics.nights import night_minima
from models.moments import Query, moments_of
from models.night import has_a_day_of_history, is_night
from training.columns import join_parts
from training.samples import Samples

# Closer origins of one night add next to nothing.
_SPACING_S = 20 * 60
_MIN_MINUTES_OBSERVED = 25


def build_night_samples(histories: Sequence[History], input_names: Collection[str]) -> Samples:
    """Besides the inputs, the columns are `lowest_mg_dl`, `person`, `origin_s` and `weight`."""
    parts = (_columns(person, history, input_names) for person, history in enumerate(histories))
    table = join_parts({name: torch.from_numpy(column) for name, column in part.items()} for part in parts if part)
    return Samples(table, torch.arange(len(table.get("person", ()))))


def _columns(person: int, history: History, input_names: Collection[str]) -> dict[str, NDArray] | None:
    times_s, mg_dl = history.sensor_series()
    lowest = night_minima(times_s, mg_dl)
    local_s = times_s + np.array([history.clock.offset_s(time_s) for time_s in times_s.tolist()])
    chosen = is_night(local_s) & ~np.isnan(lowest) & (np.diff(times_s // _SPACING_S, prepend=0) > 0)
    if not chosen.any():
        return None
    at_s, timeline = times_s[chosen], Timeline([history])
    moments = moments_of([Query(history, at_s, ())], timeline, np.zeros_like(at_s), at_s, timeline.newest(at_s))
    inputs, rows = moments.inputs, moments.current
    is_served = has_a_day_of_history(inputs.summary[rows], at_s - moments.summary_end_s)
    is_served &= inputs.minutes_observed()[rows] >= _MIN_MINUTES_OBSERVED
    columns = {name: inputs[name][rows] for name in input_names} | {
        "lowest_mg_dl": lowest[chosen].astype(np.float32),
        "person": np.full(len(rows), person),
        "origin_s": at_s,
        # As in `training.samples`, a long history counts for more, but does not drown the others.
        "weight": np.full(len(rows), len(rows) ** -0.5, np.float32),
    }
    return {name: column[is_served] for name, column in columns.items()}
