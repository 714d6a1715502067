"""What glucose does if nothing more is eaten or dosed, by the method of Loop (tidepool-org/LoopAlgorithm).

The effects of insulin, carbs and recent surprises are added up, and blended at first with glucose's momentum.
Nothing here is learned.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glucose.absorption import LONGEST_ACTION_MINUTES, InsulinType, carbs_left, insulin_left
from glucose.deliveries import LONGEST_DELIVERY_S, STEP_S, deliveries
from glucose.grid import Floats, GlucoseGrid, Keys
from glucose.therapy import STEPS_PER_DAY

STEPS_AHEAD = 24
_STEP_MINUTES = STEP_S // 60
_SURPRISE_STEPS = 6
# Effects are found for this far before the moment: the surprise's half hour, before a reading that is nearly stale.
_EFFECT_STEPS_BEFORE = _SURPRISE_STEPS + 4
_STEPS_BEFORE = _EFFECT_STEPS_BEFORE + LONGEST_ACTION_MINUTES // _STEP_MINUTES
DOSE_LOOKBACK_S = (_STEPS_BEFORE + 1) * STEP_S + LONGEST_DELIVERY_S

_DOSE_STEPS = np.arange(-_STEPS_BEFORE, STEPS_AHEAD + 1)
_IS_GIVEN = _DOSE_STEPS <= 0
_PAST = slice(_STEPS_BEFORE + 1)
# [doses' moments, effects' moments]
_AGES_MINUTES = _STEP_MINUTES * (np.arange(-_EFFECT_STEPS_BEFORE, STEPS_AHEAD + 1) - _DOSE_STEPS[:, None])
_INSULIN_LEFT = {insulin: insulin_left(_AGES_MINUTES, insulin) for insulin in InsulinType}
_CARBS_LEFT = carbs_left(_AGES_MINUTES)
_NOW = _EFFECT_STEPS_BEFORE
# [doses' moments, the same], as far as the moment itself. A dose is not on board before it is given.
_PAST_AGES_MINUTES = _STEP_MINUTES * (_DOSE_STEPS[_PAST] - _DOSE_STEPS[_PAST, None])
_PAST_INSULIN_LEFT = {insulin: np.triu(insulin_left(_PAST_AGES_MINUTES, insulin)) for insulin in InsulinType}
_PAST_CARBS_LEFT = np.triu(carbs_left(_PAST_AGES_MINUTES))

# The surprise of the last half hour goes on at a rate that falls to nothing in an hour.
_SURPRISE_SHARES = np.maximum(1 - np.arange(STEPS_AHEAD) / 11, 0) / _SURPRISE_STEPS
_MOMENTUM_SHARES = np.maximum(1 - np.arange(STEPS_AHEAD) / 3, 0)
# The least-squares slope of the last four steps.
_TO_SLOPE = np.array([-0.3, -0.1, 0.1, 0.3])
_MAX_MOMENTUM_MG_DL = 4 * _STEP_MINUTES
_JUMP_MG_DL = 40


class Settings(NamedTuple):
    by_time_of_day: Floats
    """[rows, 3, STEPS_PER_DAY], as `Therapy.by_time_of_day`."""
    insulin: Sequence[InsulinType]
    local_time_s: Keys
    """What the person's clock shows at the moment."""


class Doses(NamedTuple):
    """What was given at each step as far as the moment: [rows, steps], but for the last two."""

    more_u: Floats
    """Boluses, and basal above the schedule."""
    less_u: Floats
    carbs_g: Floats
    sensitivity_mg_dl: Floats
    insulin: NDArray[np.object_]
    age_s: Keys

    def on_board_at_each_step(self) -> tuple[Floats, Floats, Floats]:
        """Of `more_u`, `less_u` and `carbs_g`."""
        left = _by_insulin(np.stack([self.more_u, self.less_u], 1), self.insulin, _PAST_INSULIN_LEFT)
        return left[:, 0], left[:, 1], self.carbs_g @ _PAST_CARBS_LEFT

    def effect_of(self, shares: Floats) -> tuple[Floats, Floats]:
        """These shares of `more_u` alone: the units on board, and the fall that they bring, as in `Effects`."""
        units = shares * self.more_u
        left = _by_insulin(np.stack([units, units * self.sensitivity_mg_dl], 1), self.insulin, _INSULIN_LEFT)
        return left[:, 0, _NOW], _since_origin(left[None, :, 1], self.age_s)[0, :, -STEPS_AHEAD:]


class Effects(NamedTuple):
    """One row for each moment."""

    insulin_u: Floats
    """On board, net of the scheduled basal."""
    carbs_g: Floats
    acting_u: Floats
    """Boluses and basal above the schedule that have yet to act, with what is set to follow."""
    missed_u: Floats
    """The part of `insulin_u` that is basal below the schedule, as a positive number."""
    # [rows, STEPS_AHEAD], in mg/dL from the newest reading
    fall_mg_dl: Floats
    """By `acting_u` alone."""
    rise_mg_dl: Floats
    """By `carbs_g` alone."""
    untreated_change_mg_dl: Floats
    doses: Doses


def effects(events: NDArray[np.void], at_keys: Keys, age_s: Keys, grid: GlucoseGrid, settings: Settings) -> Effects:
    """`grid` ends on the newest reading, `age_s` before the moment. Each dose acts by the settings of its own hour."""
    given = deliveries(events, at_keys, _STEPS_BEFORE, STEPS_AHEAD)
    # At the middle of the step that ends on each moment.
    steps_of_day = ((settings.local_time_s[:, None] - STEP_S // 2) // STEP_S + _DOSE_STEPS) % STEPS_PER_DAY
    rows = np.arange(len(at_keys))[:, None]
    sensitivity, carb_ratio, scheduled = settings.by_time_of_day[rows, :, steps_of_day].transpose(2, 0, 1)
    net_basal_u = np.where(np.isnan(scheduled), 0, given.basal_u - scheduled * given.basal_hours)
    more_u, less_u = given.bolus_u + np.maximum(net_basal_u, 0), np.maximum(-net_basal_u, 0)

    amounts = np.stack([more_u * sensitivity, less_u * sensitivity, more_u, more_u * _IS_GIVEN, less_u * _IS_GIVEN], 1)
    insulin = np.array(settings.insulin, object)
    left = _by_insulin(amounts, insulin, _INSULIN_LEFT)
    carbs_left_mg_dl = (given.carbs_g * sensitivity / carb_ratio) @ _CARBS_LEFT
    fall, missed_rise, rise = _since_origin(np.stack([left[:, 0], left[:, 1], carbs_left_mg_dl]), age_s)
    acting_u, more_on_board_u, missed_u = left[:, 2:, _NOW].T
    return Effects(
        insulin_u=more_on_board_u - missed_u,
        carbs_g=given.carbs_g @ _CARBS_LEFT[:, _NOW],
        acting_u=acting_u,
        missed_u=missed_u,
        fall_mg_dl=fall[:, -STEPS_AHEAD:],
        rise_mg_dl=rise[:, -STEPS_AHEAD:],
        untreated_change_mg_dl=_with_recent_course(rise + missed_rise - fall, grid),
        doses=Doses(more_u[:, _PAST], less_u[:, _PAST], given.carbs_g[:, _PAST], sensitivity[:, _PAST], insulin, age_s),
    )


def _by_insulin(amounts: Floats, insulin: NDArray[np.object_], curves: Mapping[InsulinType, Floats]) -> Floats:
    """[rows, series, doses' moments] to what is left of them, each row by the curve of its own insulin."""
    left = np.empty((*amounts.shape[:2], curves[InsulinType.RAPID].shape[1]))
    for kind in set(insulin.tolist()):
        uses = insulin == kind
        left[uses] = amounts[uses] @ curves[kind][: amounts.shape[2]]
    return left


def _since_origin(left_mg_dl: Floats, age_s: Keys) -> Floats:
    """How much has acted since the newest reading, at steps from half an hour before it."""
    place = _NOW - age_s[:, None] / STEP_S + np.arange(-_SURPRISE_STEPS, STEPS_AHEAD + 1)
    earlier, rows = np.minimum(place.astype(np.int64), _NOW + STEPS_AHEAD - 1), np.arange(len(age_s))[:, None]
    before, after = left_mg_dl[:, rows, earlier], left_mg_dl[:, rows, earlier + 1]
    left = before + (place - earlier) * (after - before)
    return left[..., _SURPRISE_STEPS, None] - left


def _with_recent_course(modelled_mg_dl: Floats, grid: GlucoseGrid) -> Floats:
    """Add Loop's retrospective correction and momentum, where their readings are whole and have no jump."""
    mg_dl, observed = grid.mg_dl[:, -_SURPRISE_STEPS - 1 :], grid.observed[:, -_SURPRISE_STEPS - 1 :]
    is_smooth = observed[:, :-1] & (abs(np.diff(mg_dl)) <= _JUMP_MG_DL)
    surprise = (mg_dl[:, -1] - mg_dl[:, 0] + modelled_mg_dl[:, 0]) * is_smooth.all(axis=1)
    steps = np.diff(modelled_mg_dl[:, _SURPRISE_STEPS:]) + surprise[:, None] * _SURPRISE_SHARES
    momentum = np.minimum(mg_dl[:, -len(_TO_SLOPE) :] @ _TO_SLOPE, _MAX_MOMENTUM_MG_DL)
    shares = is_smooth[:, 1 - len(_TO_SLOPE) :].all(axis=1, keepdims=True) * _MOMENTUM_SHARES
    return np.cumsum(steps + shares * (momentum[:, None] - steps), axis=1)
