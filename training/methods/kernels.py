"""What the kernel models share: a weighted sum of radial basis functions, and ridge regression on a kernel matrix.

A kernel matrix grows with the square of the training set, and a forecast's cost grows with the set itself. So these
models learn from a random draw of origins, by the samples' weights.
"""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from training.errors import TrainingError
from training.loop import known_mse
from training.methods.base import Method
from training.methods.last_hour import LastHourModel
from training.samples import Samples
from training.settings import Settings

# The size of the papers' training sets: 14 days of minutes.
PAPER_ROWS = 20_160
QUICK_ROWS = 400
_COMPACT_ROWS = 2000
_HELD_OUT_ROWS = 4000


class RadialModel(LastHourModel):
    """Computes in double precision: its weights are large and cancel each other."""

    anchors: Tensor
    weights: Tensor
    offset: Tensor
    gamma: Tensor

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        rows, horizons = settings.by_size(compact=_COMPACT_ROWS, paper=PAPER_ROWS), len(self.horizons_minutes)
        self.register_buffer("anchors", torch.zeros(rows, self.feature_count))
        self.register_buffer("weights", torch.zeros(rows, horizons, dtype=torch.float64))
        self.register_buffer("offset", torch.zeros(horizons, dtype=torch.float64))
        self.register_buffer("gamma", torch.ones((), dtype=torch.float64))

    def solve(
        self, features: Tensor, targets: Tensor, held_features: Tensor, held_targets: Tensor
    ) -> tuple[float, Tensor, Tensor]:
        """The kernel's gamma, weights as [rows, horizons], and an offset for each horizon."""
        raise NotImplementedError

    def change(self, features: Tensor) -> Tensor:
        return (radial_kernel(features, self.anchors, self.gamma) @ self.weights + self.offset).float()

    def fit_change(self, fitting: Samples, validation: Samples, *, fine_tune: bool) -> None:
        fitting, validation = kernel_sets(self, fitting, validation, len(self.anchors))
        features = self.features(fitting)
        gamma, weights, offset = self.solve(
            features, self.targets(fitting), self.features(validation), self.targets(validation)
        )
        # A short history leaves places over, which get no weight.
        self.anchors.zero_()[: len(features)] = features
        self.weights.zero_()[: len(features)] = weights
        self.offset.copy_(offset)
        self.gamma.fill_(gamma)


def kernel_sets(model: Method, fitting: Samples, validation: Samples, rows: int) -> tuple[Samples, Samples]:
    """Fitting origins have a truth at every horizon, so that one kernel matrix serves them all."""
    complete = fitting.where(~fitting.truth(model.horizons_minutes).isnan().any(1))
    if not len(complete):
        raise TrainingError(f"too little data: {model.name} needs origins with a reading at every horizon")
    rows = QUICK_ROWS if model.settings.quick else rows
    return complete.at_most(rows), validation.at_most(min(rows, _HELD_OUT_ROWS))


def radial_kernel(features: Tensor, anchors: Tensor, gamma: Tensor | float) -> Tensor:
    """`exp(-gamma |x - x'|^2)`, as one product, so that only one array of the result's size is ever held."""
    x, other = features.double(), anchors.double()
    x_norm, other_norm = (x * x).sum(1, keepdim=True), (other * other).sum(1, keepdim=True)
    left = torch.cat([2 * x, -x_norm, -torch.ones_like(x_norm)], 1) * gamma
    return (left @ torch.cat([other, torch.ones_like(other_norm), other_norm], 1).T).exp_()


def best_kernel_ridge(
    kernel: Tensor, targets: Tensor, held_kernel: Tensor, held_targets: Tensor, penalties: Sequence[float]
) -> Tensor:
    """[rows, targets]: each row's weight, under the penalty that does best on held-out rows. Overwrites `kernel`."""
    diagonal, candidates = kernel.diagonal().clone(), []
    for penalty in penalties:
        kernel.diagonal().copy_(diagonal + penalty)
        candidates.append(_solve_symmetric(kernel, targets.double()))
    return best_columns(candidates, [held_kernel @ weights for weights in candidates], held_targets)


def best_columns(candidates: Sequence[Tensor], held_outputs: Sequence[Tensor], held_targets: Tensor) -> Tensor:
    """For each target, its column of the candidate whose held-out outputs come closest."""
    columns = []
    for column, target in enumerate(held_targets.T):
        errors = torch.stack([known_mse(outputs[:, column], target) for outputs in held_outputs])
        columns.append(candidates[int(errors.argmin())][:, column])
    return torch.stack(columns, 1)


def _solve_symmetric(matrix: Tensor, targets: Tensor) -> Tensor:
    # `cholesky_solve` would copy the factor, which is 3 GB at the papers' size.
    lower = torch.linalg.cholesky(matrix)
    halfway = torch.linalg.solve_triangular(lower, targets, upper=False)
    return torch.linalg.solve_triangular(lower.T, halfway, upper=True)
