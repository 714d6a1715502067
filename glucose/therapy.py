"""A person's therapy settings: how strongly insulin and carbs act, and the basal rate that their pump is set to."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from glucose.absorption import InsulinType
from glucose.clock import DAY_S
from glucose.deliveries import STEP_S
from glucose.grid import Floats

Schedule = tuple[tuple[int, float], ...]
"""Minutes after local midnight, ascending, each with the value from then. The last runs on through midnight."""

# Wide enough for a toddler and for severe insulin resistance, yet most slips between the two units fall outside.
SENSITIVITY_RANGE_MG_DL = (9, 400)
CARB_RATIO_RANGE_G = (2, 150)

STEPS_PER_DAY = DAY_S // STEP_S


class TherapySource(StrEnum):
    """In the order in which they win."""

    GIVEN = "given"
    NIGHTSCOUT = "nightscout"
    ESTIMATED = "estimated"


_SOURCES = list(TherapySource)


@dataclass(frozen=True)
class Therapy:
    sensitivity_mg_dl: Schedule
    """How far one unit lowers glucose."""
    carb_ratio_g: Schedule
    """The carbs that one unit covers."""
    basal_u_per_h: Schedule | None = None
    insulin: InsulinType = InsulinType.RAPID
    valid_from_s: int | None = None
    """None holds at any time."""
    source: TherapySource = TherapySource.GIVEN

    @cached_property
    def by_time_of_day(self) -> Floats:
        """[(sensitivity, carb ratio, basal), STEPS_PER_DAY], with NaN for a basal that is unknown."""
        schedules = (self.sensitivity_mg_dl, self.carb_ratio_g, self.basal_u_per_h or ((0, np.nan),))
        return np.array([_sampled(schedule) for schedule in schedules])


def in_force(therapies: Sequence[Therapy], at_s: int) -> Therapy | None:
    """Of those that had begun, the latest from the source that wins. `therapies` are oldest first."""
    begun = [one for one in reversed(therapies) if one.valid_from_s is None or one.valid_from_s <= at_s]
    return min(begun, key=lambda one: _SOURCES.index(one.source), default=None)


def _sampled(schedule: Schedule) -> Floats:
    minutes, values = np.array(schedule).T
    return values[np.searchsorted(minutes, np.arange(STEPS_PER_DAY) * (STEP_S // 60), "right") - 1]
