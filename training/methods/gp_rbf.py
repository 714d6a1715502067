"""Gaussian process with a radial basis function kernel. The forecast is its posterior mean.

De Bois, El Yacoubi and Ammi, "Study of Short-Term Personalized Glucose Predictive Models on Type-1 Diabetic Children",
2019, section II-C5. Their gamma of 0.5 is taken for each feature: on the summed distance of 180 features, any two
hours with a meal in them would be unrelated.
"""

import torch
from torch import Tensor

from training.methods.gp_dp import NOISE_GRID
from training.methods.kernels import RadialModel, best_kernel_ridge, radial_kernel

_GAMMA_PER_FEATURE = 0.5


class GpRbf(RadialModel):
    name = "gp_rbf"

    def solve(
        self, features: Tensor, targets: Tensor, held_features: Tensor, held_targets: Tensor
    ) -> tuple[float, Tensor, Tensor]:
        gamma = _GAMMA_PER_FEATURE / self.feature_count
        kernel, held_kernel = (radial_kernel(rows, features, gamma) for rows in (features, held_features))
        weights = best_kernel_ridge(kernel, targets, held_kernel, held_targets, NOISE_GRID)
        return gamma, weights, torch.zeros(targets.shape[1])
