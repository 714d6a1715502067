"""Several small networks in one set of matrices. Their mean errs and jitters less than any one of them."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


class Committee(nn.Module):
    """In training, row i goes to member i % members alone, so each learns from batches of its own."""

    def __init__(self, members: int, widths: Sequence[int]) -> None:
        super().__init__()
        self.members = members
        self.weights = nn.ParameterList(
            torch.empty(members, inputs, outputs).uniform_(-1, 1) / inputs**0.5 for inputs, outputs in pairwise(widths)
        )
        self.biases = nn.ParameterList(torch.zeros(members, 1, outputs) for outputs in widths[1:])
        nn.init.zeros_(self.weights[-1])

    def forward(self, features: Tensor) -> Tensor:
        if not self.training:
            return self._each(features).mean(0)
        dealt = features.unflatten(0, (-1, self.members)).transpose(0, 1)
        return self._each(dealt).transpose(0, 1).flatten(0, 1)

    def _each(self, hidden: Tensor) -> Tensor:
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = (functional.silu(hidden) if depth else hidden) @ weight + bias
        return hidden
