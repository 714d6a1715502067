"""The choices that shape a training run."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from glucose.grid import GridSpec
from models.inputs import SERVED_GRID

Size = Literal["compact", "paper"]
Option = str | bool | int | float
T = TypeVar("T")


class MethodFile(NamedTuple):
    """Someone's own code. Its text goes to each worker, and a change in it outdates every checkpoint."""

    path: str
    source: bytes


@dataclass(frozen=True)
class Settings:
    size: Size = "compact"
    quick: bool = False
    """A smoke run: few steps on few samples."""
    seed: int = 0
    options: dict[str, Option] = field(default_factory=dict)
    """Overrides of methods' `defaults`, as `{"method.name": value}`."""
    grid: GridSpec = SERVED_GRID
    """Experiments may sample faster; only the served grid can be exported."""
    method_files: tuple[MethodFile, ...] = ()

    def by_size(self, *, compact: T, paper: T) -> T:
        return paper if self.size == "paper" else compact

    def steps_in(self, minutes: int) -> int:
        return minutes * 60 // self.grid.step_s
