"""Nightscout's second-order autoregression on log glucose, continued from its 30 minutes to 120.

Formula: nightscout/cgm-remote-monitor, lib/plugins/ar2.js.
"""

import torch

from models.horizons import STEP_MINUTES, TRAJECTORY_MINUTES
from models.scoring.baselines import AR2_CENTRE_MG_DL, AR2_RANGE_MG_DL, AR2_WEIGHTS
from training.methods.base import Method, NamedInputs, Prediction, from_change, newest_mg_dl


class Ar2(Method):
    name = "ar2"
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 10
    min_history_minutes = 25

    def forward(self, inputs: NamedInputs) -> Prediction:
        # The recursion is linear, so each step is a fixed mix of the last two readings.
        mixes = list(torch.eye(2))
        for _ in self.horizons_minutes:
            mixes.append(AR2_WEIGHTS[0] * mixes[-2] + AR2_WEIGHTS[1] * mixes[-1])
        last_two = inputs["glucose_mg_dl"][:, [-1 - self.settings.steps_in(STEP_MINUTES), -1]]
        logs = torch.log(last_two.clamp(min=AR2_RANGE_MG_DL[0]) / AR2_CENTRE_MG_DL) @ torch.stack(mixes[2:], 1)
        # Nightscout also rounds to whole mg/dL, which is only for show.
        value = (AR2_CENTRE_MG_DL * logs.exp()).clamp(*AR2_RANGE_MG_DL)
        return from_change(inputs, value - newest_mg_dl(inputs))
