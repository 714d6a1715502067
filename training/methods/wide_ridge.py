"""Ridge regression on so many features that their Gram matrix is too dear to form.

Conjugate gradients, with the Nyström preconditioner of Frangella, Tropp and Udell, SIAM J Matrix Anal Appl 44(2), 2023.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from training.errors import TrainingError

_SKETCH_COLUMNS = 512
_TOLERANCE = 1e-4
_MAX_ROUNDS = 5000


def wide_ridge(features: Tensor, targets: Tensor, penalty: float) -> Tensor:
    """[features, targets]. The features must be in random order, since the first ones stand in for all."""
    precondition = _preconditioner(features, penalty)
    return torch.stack([_solve(features, target, penalty, precondition) for target in targets.T], 1).float()


def _preconditioner(features: Tensor, penalty: float) -> Callable[[Tensor], Tensor]:
    """Flattens the largest eigenvalues, which would take most of the rounds."""
    span = torch.linalg.qr(features[:, :_SKETCH_COLUMNS]).Q
    directions, singular, _ = torch.linalg.svd((features.T @ span).double(), full_matrices=False)
    shrinking = (singular[-1] ** 2 + penalty) / (singular**2 + penalty) - 1
    return lambda vector: vector + directions @ (shrinking * (vector @ directions))


def _solve(features: Tensor, target: Tensor, penalty: float, precondition: Callable[[Tensor], Tensor]) -> Tensor:
    residual = (target @ features).double()
    weights, direction = torch.zeros_like(residual), precondition(residual)
    size = first_size = residual @ direction
    for _ in range(_MAX_ROUNDS):
        if size <= _TOLERANCE**2 * first_size:
            return weights
        moved = ((features @ direction.float()) @ features).double() + penalty * direction
        step = size / (direction @ moved)
        weights, residual = weights + step * direction, residual - step * moved
        preconditioned, last_size = precondition(residual), size
        size = residual @ preconditioned
        direction = preconditioned + size / last_size * direction
    raise TrainingError(f"a ridge regression with a penalty of {penalty:g} did not converge: raise the penalty")
