"""A smooth stand-in for CG-EGA (profile `kovatchev`), so that gradient descent can lower its error shares."""

import torch
from torch import Tensor

from glucose.metrics.cg_ega import allowances

_POINT_SOFTNESS_MG_DL = 5.0
_RATE_SOFTNESS_MG_DL_MIN = 0.25


def soft_errors(
    true: Tensor, value: Tensor, true_rate: Tensor, rate: Tensor, softness: float = 1.0
) -> tuple[Tensor, Tensor]:
    """How nearly each forecast is not AP, and how nearly it is EP. With no softness, these are CG-EGA's labels."""
    point_error = torch.sigmoid(_past_point_limit(true, value, true_rate) / (softness * _POINT_SOFTNESS_MG_DL))
    rate_softness = softness * _RATE_SOFTNESS_MG_DL_MIN
    along = rate * true_rate.sign()
    same_fast_direction = torch.where(true_rate.abs() >= 1, along - 1, -torch.inf)
    past_rate_limit = torch.minimum((rate - true_rate).abs() - 2, -same_fast_direction)
    # Missing a fast fall into a low, or a fast rise while high, is erroneous. Otherwise the sign must be wrong too.
    rising, falling, hypo = true_rate > 1, true_rate < -1, true <= 70
    missing_is_enough = (falling & hypo) | (rising & (true > 180))
    can_be_erroneous = falling | (rising & ~hypo)
    past_erroneous = torch.minimum(past_rate_limit, torch.where(missing_is_enough, 1 - along, -1 - along))
    rate_error = torch.sigmoid(past_erroneous / rate_softness) * can_be_erroneous
    rate_poor = torch.sigmoid(past_rate_limit / rate_softness)
    return 1 - (1 - point_error) * (1 - rate_poor), 1 - (1 - point_error) * (1 - rate_error)


def _past_point_limit(true: Tensor, value: Tensor, true_rate: Tensor) -> Tensor:
    """How many mg/dL the value lies inside point zone C, D or E; negative outside."""
    up, down = (torch.from_numpy(allowance).float() for allowance in allowances(true_rate.numpy()))
    highest = torch.where(true <= 70, (1.2 * true).clamp(min=70), 180 + 1.03 * (true - 70)) + up
    lowest = torch.where(true > 240, 180, torch.where(true > 180, 70, 1.4 * (true - 130))) - down
    return torch.maximum(value - highest, lowest - value)
