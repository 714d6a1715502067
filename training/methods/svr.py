"""Support vector regression with a radial basis function kernel, solved by scikit-learn.

De Bois, El Yacoubi and Ammi, "Study of Short-Term Personalized Glucose Predictive Models on Type-1 Diabetic Children",
2019, section II-C4. Their ranges for gamma and the penalty are exchanged here: as printed, with a gamma of 0.01 or more
and a penalty of 0.01 or less, the model can hardly leave a constant.
"""

import torch
from sklearn.svm import SVR
from torch import Tensor

from training.loop import known_mse
from training.methods.kernels import RadialModel, best_columns, radial_kernel

_EPSILON = 1e-3
# Gammas, then penalties.
_COMPACT_GRID = (1e-3, 1e-2), (1.0, 10.0)
_PAPER_GRID = (1e-5, 1e-4, 1e-3, 1e-2), (1e-2, 1e-1, 1.0, 10.0)


class Svr(RadialModel):
    name = "svr"

    def solve(
        self, features: Tensor, targets: Tensor, held_features: Tensor, held_targets: Tensor
    ) -> tuple[float, Tensor, Tensor]:
        """Each horizon has its own penalty. They share gamma, and so one kernel in the graph."""
        gammas, penalties = self.settings.by_size(compact=_COMPACT_GRID, paper=_PAPER_GRID)

        def tuned(gamma: float) -> tuple[float, float, Tensor]:
            kernel, held_kernel = (radial_kernel(rows, features, gamma) for rows in (features, held_features))
            candidates = [
                torch.stack([_fit(kernel, target, penalty) for target in targets.T], 1) for penalty in penalties
            ]
            best = best_columns(candidates, [held_kernel @ each[:-1] + each[-1] for each in candidates], held_targets)
            return float(known_mse(held_kernel @ best[:-1] + best[-1], held_targets)), gamma, best

        _, gamma, solution = min(map(tuned, gammas))
        return gamma, solution[:-1], solution[-1]


def _fit(kernel: Tensor, target: Tensor, penalty: float) -> Tensor:
    """A weight for each row, and then the offset."""
    model = SVR(kernel="precomputed", C=penalty, epsilon=_EPSILON).fit(kernel.numpy(), target.numpy())
    solution = torch.zeros(len(target) + 1, dtype=torch.float64)
    solution[model.support_.tolist()] = torch.tensor(model.dual_coef_[0])
    solution[-1] = model.intercept_[0]
    return solution
