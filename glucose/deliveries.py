"""Insulin and carbs at moments 5 minutes apart, from the records timed at or before a moment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.clock import DAY_S
from glucose.grid import Floats, Keys, pairs_within
from glucose.history import EventCode

STEP_S = 300
# A rate or an extended bolus counts for this long at most, which bounds how far back a forecast must read.
LONGEST_DELIVERY_S = DAY_S


class Deliveries(NamedTuple):
    """Each is [rows, moments]. What flows is counted at the end of each step, as a pump's pulses are."""

    bolus_u: Floats
    carbs_g: Floats
    basal_u: Floats
    basal_hours: Floats
    """For how long a logged rate held. In the rest of the step, the schedule is taken to have run."""


def deliveries(events: NDArray[np.void], at_keys: Keys, steps_before: int, steps_after: int = 0) -> Deliveries:
    """`events` are a timeline's. The steps after `at_keys` hold what was already set to run on."""
    edges = at_keys[:, None] + STEP_S * np.arange(-steps_before - 1, steps_after + 1)
    boluses, meals, rates = (
        events[events["kind"] == kind] for kind in (EventCode.BOLUS, EventCode.CARBS, EventCode.BASAL)
    )
    is_extended = boluses["duration_minutes"] > 0
    bolus_u = _sudden(boluses[~is_extended], edges[:, 1:], at_keys)
    if is_extended.any():
        bolus_u += _extended(boluses[is_extended], edges, at_keys)
    return Deliveries(bolus_u, _sudden(meals, edges[:, 1:], at_keys), *_basal(rates, edges, at_keys))


def _sudden(events: NDArray[np.void], moments: Keys, at_keys: Keys) -> Floats:
    """Each is shared between the moments on either side, which keeps its exact age."""
    totals = np.zeros(moments.shape)
    if len(events):
        row, index = pairs_within(events["time_s"], np.column_stack([moments[:, 0], at_keys]))
        place = (events["time_s"][index] - moments[row, 0]) / STEP_S
        later, amount = np.ceil(place).astype(np.int64), events["amount"][index]
        np.add.at(totals, (row, later), amount * (1 - (later - place)))
        np.add.at(totals, (row, later - 1), amount * (later - place))
    return totals


def _extended(boluses: NDArray[np.void], edges: Keys, at_keys: Keys) -> Floats:
    totals = np.zeros(edges[:, 1:].shape)
    row, index = pairs_within(boluses["time_s"], np.column_stack([edges[:, 0] - LONGEST_DELIVERY_S, at_keys]))
    bolus = boluses[index][:, None]
    running_s = np.clip(edges[row] - bolus["time_s"], 0, LONGEST_DELIVERY_S)
    np.add.at(totals, row, np.diff(np.minimum(running_s / (60 * bolus["duration_minutes"]), 1)) * bolus["amount"])
    return totals


def _basal(rates: NDArray[np.void], edges: Keys, at_keys: Keys) -> tuple[Floats, Floats]:
    """A rate holds until the next, or for its duration."""
    if not len(rates):
        return np.zeros(edges[:, 1:].shape), np.zeros(edges[:, 1:].shape)
    start_s, minutes = rates["time_s"], rates["duration_minutes"]
    longest_s = np.minimum(np.where(minutes > 0, 60 * minutes, np.inf), LONGEST_DELIVERY_S)
    held_hours = np.minimum(longest_s[:-1], np.diff(start_s)) / 3600
    # No edge sees a rate that was set after the moment.
    newest = np.searchsorted(start_s, np.minimum(edges, at_keys[:, None]), "right") - 1
    running = np.maximum(newest, 0)
    hours = (newest >= 0) * np.minimum(edges - start_s[running], longest_s[running]) / 3600

    def in_each_step(per_hour: Floats) -> Floats:
        finished = np.concatenate(([0], np.cumsum(per_hour[:-1] * held_hours)))
        return np.diff(finished[running] + per_hour[running] * hours)

    return in_each_step(rates["amount"]), in_each_step(np.ones(len(rates)))
