"""N-BEATS on glucose alone: `residual` with each of its paper's changes switched off.

Oreshkin et al., as the baseline of Rubin-Falcone, Fox and Wiens, "Deep Residual Time-Series Forecasting: Application to
Blood Glucose Prediction", 2020, section 3.
"""

from training.methods.residual import SWITCHES, Residual


class Nbeats(Residual):
    name = "nbeats"
    # At the paper's size, more than three members would not fit in a bundle.
    defaults = Residual.defaults | dict.fromkeys(SWITCHES, False) | {"members": 3}
