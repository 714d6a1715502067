"""The one gradient-descent loop, and the search for a few constants."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn
from tqdm import tqdm

from training.errors import TrainingError
from training.samples import Samples
from training.settings import Settings

_QUICK_STEPS = 60
_MIN_STEPS = 300


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch_size: int
    learning_rate: float
    weight_decay: float = 0.0
    max_epochs: int = 60
    checks: int = 20
    """How often the validation loss is taken."""
    patience: int = 6
    """Stop after this many checks without a gain."""
    validation_rows: int = 16384

    def scaled(self, settings: Settings, *, fine_tune: bool = False) -> "Schedule":
        """Shorter for a smoke run; gentler when the weights are already good."""
        schedule = self
        if fine_tune:
            schedule = replace(self, learning_rate=self.learning_rate / 8, max_epochs=max(self.max_epochs // 4, 1))
        if settings.quick:
            schedule = replace(schedule, steps=_QUICK_STEPS, batch_size=64, checks=3, validation_rows=256)
        return schedule


def train(
    module: nn.Module,
    loss_of: Callable[[Samples], Tensor],
    fitting: Samples,
    validation: Samples,
    schedule: Schedule,
    *,
    label: str,
    validation_loss_of: Callable[[Samples], Tensor] | None = None,
) -> None:
    """Adam under a cosine schedule. Leaves the weights that validated best, which may be the initial ones."""
    steps = min(schedule.steps, max(schedule.max_epochs * len(fitting) // schedule.batch_size, _MIN_STEPS))
    parameters = [parameter for parameter in module.parameters() if parameter.requires_grad]
    optimiser = torch.optim.AdamW(parameters, schedule.learning_rate, weight_decay=schedule.weight_decay, fused=True)
    held_out = validation.at_most(schedule.validation_rows)

    def validate() -> float:
        module.eval()
        with torch.no_grad():
            total = sum(float((validation_loss_of or loss_of)(chunk)) * len(chunk) for chunk in held_out.chunks())
        module.train()
        return total / len(held_out)

    best_loss, best_weights, misses = validate(), copy.deepcopy(module.state_dict()), 0
    with tqdm(range(1, steps + 1), label, leave=False, disable=None) as progress:
        for step in progress:
            warm_up, decay = min(step / (0.03 * steps), 1), (1 + math.cos(math.pi * (step - 1) / steps)) / 2
            optimiser.param_groups[0]["lr"] = schedule.learning_rate * warm_up * decay
            optimiser.zero_grad()
            loss_of(fitting.draw(schedule.batch_size)).backward()
            nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
            optimiser.step()
            if step == steps or step % max(steps // schedule.checks, 1) == 0:
                loss = validate()
                if not math.isfinite(loss):
                    raise TrainingError(f"{label} diverged: its validation loss is {loss}")
                progress.set_postfix(validation=f"{loss:.4f}")
                if loss < best_loss:
                    best_loss, best_weights, misses = loss, copy.deepcopy(module.state_dict()), 0
                # While the rate is high, the loss is too noisy to give up on.
                elif decay < 0.75 and (misses := misses + 1) >= schedule.patience:
                    break
    module.load_state_dict(best_weights)
    module.eval()


def minimise(parameters: list[Tensor], loss_of: Callable[[], Tensor], steps: int = 30) -> None:
    """For a few constants, on all the data at once."""
    optimiser = torch.optim.LBFGS(parameters, max_iter=steps, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        total = loss_of()
        total.backward()
        return total

    optimiser.step(loss)


def known_mean(values: Tensor, known: Tensor) -> Tensor:
    return (values * known).sum() / known.sum().clamp(min=1)


def known_mse(predicted: Tensor, truth: Tensor) -> Tensor:
    """Mean squared error where there is a truth."""
    return known_mean((predicted - truth.nan_to_num()) ** 2, ~truth.isnan())
