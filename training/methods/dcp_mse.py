"""The Derivatives Combination Predictor, trained on the plain squared error of the rate.

De Bois, El Yacoubi and Ammi, "Model Fusion to Enhance the Clinical Acceptability of Long-Term Glucose Predictions",
2019, section III-F, where it is DCP 1.
"""

from training.methods.dcp import Dcp


class DcpMse(Dcp):
    name = "dcp_mse"
    defaults = Dcp.defaults | {"gamma": 0.0}
