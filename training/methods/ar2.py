"""Nightscout's second-order autoregression on log glucose, continued from its 30 minutes to 120.

Formula: nightscout/cgm-remote-monitor, lib/plugins/ar2.js.
"""

import torch

from models.horizons import STEP_MINUTES, TRAJECTORY_MINUTES
from training.methods.base import Method, NamedInputs, Prediction, from_change, newest_mg_dl

_REFERENCE_MG_DL = 140
_FLOOR_MG_DL, _CEILING_MG_DL = 36, 400
_WEIGHT_NEWEST, _WEIGHT_BEFORE = 1.716, -0.723


class Ar2(Method):
    name = "ar2"
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 10
    min_history_minutes = 25

    def forward(self, inputs: NamedInputs) -> Prediction:
        # The recursion is linear, so each step is a fixed mix of the last two readings.
        mixes = list(torch.eye(2))
        for _ in self.horizons_minutes:
            mixes.append(_WEIGHT_NEWEST * mixes[-1] + _WEIGHT_BEFORE * mixes[-2])
        last_two = inputs["glucose_mg_dl"][:, [-1 - self.settings.steps_in(STEP_MINUTES), -1]]
        logs = torch.log(last_two.clamp(min=_FLOOR_MG_DL) / _REFERENCE_MG_DL) @ torch.stack(mixes[2:], 1)
        # Nightscout also rounds to whole mg/dL, which is only for show.
        value = (_REFERENCE_MG_DL * logs.exp()).clamp(_FLOOR_MG_DL, _CEILING_MG_DL)
        return from_change(inputs, value - newest_mg_dl(inputs))
