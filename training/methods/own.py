"""Methods of one's own, from a Python file outside the project. Only training runs it: a bundle holds no code."""

import re
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

import torch

from models.horizons import HORIZONS_MINUTES, TRAJECTORY_MINUTES
from models.inputs import INPUT_NAMES
from models.manifest import NAME_PATTERN
from training.errors import TrainingError
from training.methods.base import Method, Prediction
from training.methods.catalogue import METHODS
from training.samples import Samples
from training.settings import MethodFile, Settings


def known_methods(settings: Settings) -> dict[str, type[Method]]:
    known = dict(METHODS)
    for file in settings.method_files:
        for kind in methods_in(file):
            if known.setdefault(kind.name, kind) is not kind:
                raise TrainingError(f"{file.path}: the name {kind.name!r} is taken: give {kind.__name__} another")
    return known


@cache
def methods_in(file: MethodFile) -> tuple[type[Method], ...]:
    """Those that it defines and names, in order. As a script may, it may import the modules beside it."""
    path = Path(file.path)
    module = ModuleType(f"own_method_{path.stem}")
    module.__file__, sys.modules[module.__name__] = file.path, module
    sys.path.append(str(path.parent))
    exec(compile(file.source, file.path, "exec"), vars(module))
    classes = [one for one in vars(module).values() if isinstance(one, type) and issubclass(one, Method)]
    kinds = tuple(dict.fromkeys(one for one in classes if one.__module__ == module.__name__ and "name" in vars(one)))
    if not kinds:
        raise TrainingError(f"{file.path} defines no subclass of training.methods.base.Method with a name")
    for kind in kinds:
        if not re.fullmatch(NAME_PATTERN, kind.name):
            raise TrainingError(f"{file.path}: the name {kind.name!r} must be lower-case letters, digits and _")
    return kinds


def check_declarations(method: Method) -> None:
    if unknown := [name for name in method.input_names if name not in INPUT_NAMES]:
        raise TrainingError(f"{method.name}: there is no input {unknown[0]!r}: choose from {', '.join(INPUT_NAMES)}")
    if tuple(method.horizons_minutes) not in (HORIZONS_MINUTES, TRAJECTORY_MINUTES):
        raise TrainingError(f"{method.name}: horizons_minutes must be {HORIZONS_MINUTES}, or every 5 minutes up to 120")


@torch.no_grad()
def check_forward(method: Method, samples: Samples) -> None:
    """Before any fitting, with only the inputs that it declares, which is all that it gets when it is served."""
    rows = samples.where(slice(3))
    try:
        given = method.eval()({name: rows[name] for name in method.input_names})
    except KeyError as error:
        raise TrainingError(f"{method.name}: forward reads {error}, which is not among its input_names") from error
    shape = (len(rows), len(method.horizons_minutes))
    if not isinstance(given, Prediction) or given.value.shape != shape or given.evidence.shape[:-1] != shape[:1]:
        raise TrainingError(
            f"{method.name}: forward must give a Prediction, whose value is [rows, {shape[1]}] and evidence [rows, any]"
        )
