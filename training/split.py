"""Which samples fit the weights, which stop the fitting, and which calibrate the confidence."""

from typing import NamedTuple

import numpy as np
import torch

from models.horizons import HORIZONS_MINUTES
from training.errors import TrainingError
from training.samples import Samples

MANY_PEOPLE = 10
MIN_ORIGINS = 20
_REACH_S = 60 * max(HORIZONS_MINUTES) + 150


class Split(NamedTuple):
    fitting: Samples
    validation: Samples
    calibration: Samples

    def answerable(self, min_history_minutes: int) -> "Split":
        """The origins that a method would answer. Refuses data too short to train on."""
        split = Split(*(part.where(part["minutes_observed"] >= min_history_minutes) for part in self))
        for role, part in split._asdict().items():
            scored = int(part.where(part["is_real"]).truth_counts(HORIZONS_MINUTES).min())
            if scored < MIN_ORIGINS:
                raise TrainingError(
                    f"too little data: {role} has {scored} origins with readings before and after, and needs "
                    f"{MIN_ORIGINS}. Give about 2 days of 5-minute readings at least, or 4 days of 15-minute ones"
                )
        return split


def split_samples(samples: Samples) -> Split:
    """Each person's latest days are held out. Of many people, every tenth is also left out whole, for calibration."""
    person, origin_s = samples["person"].numpy(), samples["origin_s"].numpy()
    is_real = samples["is_real"].numpy()
    people = np.unique(person)
    many = len(people) >= MANY_PEOPLE
    role = np.full(len(samples), -1, np.int8)
    for place, who in enumerate(people):
        own = person == who
        times_s = origin_s[own]
        validation_s, calibration_s = np.quantile(origin_s[own & is_real], (0.9, 0.93) if many else (0.65, 0.8))
        # An origin whose truth reaches into the next part belongs to neither.
        parts = [times_s + _REACH_S < validation_s, times_s < validation_s, times_s + _REACH_S < calibration_s]
        by_time = np.select([*parts, times_s < calibration_s], [0, -1, 1, -1], 2)
        role[own] = 2 if many and place % MANY_PEOPLE == MANY_PEOPLE // 2 else by_time
    return Split(*(samples.where(torch.from_numpy(role == index)) for index in range(3)))
