"""How long a network trains: as its size says, unless its `steps` option says otherwise."""

from dataclasses import replace

from training.errors import TrainingError
from training.loop import Schedule
from training.methods.base import Method
from training.settings import Option

STEPS_OPTION: dict[str, Option] = {"steps": 0}

_CHECKS = 4


def schedule_for(method: Method, compact: Schedule, paper: Schedule, *, fine_tune: bool) -> Schedule:
    settings = method.settings
    schedule = settings.by_size(compact=compact, paper=paper).scaled(settings, fine_tune=fine_tune)
    steps = method.option(settings, "steps")
    if steps < 0:
        raise TrainingError(f"{method.name}.steps cannot be negative")
    if not steps:
        return schedule
    # Validation shrinks with the run, or it would take longer than a short training does.
    rows = min(schedule.validation_rows, max(steps * schedule.batch_size // (10 * _CHECKS), 256))
    return replace(schedule, steps=steps, checks=_CHECKS, validation_rows=rows)
