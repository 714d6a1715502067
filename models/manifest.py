"""The JSON document that describes a bundle."""

from typing import Annotated, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from models.horizons import HORIZONS_MINUTES, TRAJECTORY_MINUTES

FORMAT_VERSION = 1
NAME_PATTERN = r"^[a-z][a-z0-9_]{0,63}$"

Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class MethodEntry(_Part):
    graph: str
    """Inputs of `models.inputs` to `value` and `evidence`."""
    confidence_graph: str
    """Those, and `previous_value`, to `lower`, `upper`, `chances`, `low_risk` and `high_risk`."""
    weights: str | None = None
    """NumPy arrays to fine-tune from. Serving never reads them."""
    inputs: list[Name]
    horizons_minutes: list[int]
    min_history_minutes: int = Field(ge=0, le=60)
    """Minutes of readings needed in the hour before the origin."""
    settings: dict[str, str | bool | int | float] = {}
    calibration: dict[str, list[float]] = {}
    """For the record: these constants are already part of the confidence graph."""
    scores: dict[str, dict[str, float]] = {}
    """By horizon in minutes, on the held-out data that the method was calibrated on."""

    @model_validator(mode="after")
    def _has_known_horizons(self) -> Self:
        if tuple(self.horizons_minutes) not in (HORIZONS_MINUTES, TRAJECTORY_MINUTES):
            raise ValueError("horizons_minutes must be 30, 60, 90 and 120, or every 5 minutes up to 120")
        return self


class NightEntry(_Part):
    graph: str
    """Inputs of `models.inputs` to `low_risk`, the chance of a low in the next 7 hours."""
    inputs: list[Name]
    scores: dict[str, float] = {}
    """On the held-out nights that it was calibrated on."""


class TrainingSpan(_Part):
    """One person's part in fitting or calibration. It names nobody."""

    first: AwareDatetime
    last: AwareDatetime
    readings: int
    day_digests: list[str]
    """See `models.provenance`."""


class Manifest(_Part):
    format_version: int
    default_method: Name
    methods: dict[Name, MethodEntry]
    night: NightEntry | None = None
    training: list[TrainingSpan]
    parent_id: str | None = None
    """The bundle that this one was fine-tuned from."""
    checksums: dict[str, str]
    """SHA-256 of every other file."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.default_method not in self.methods:
            raise ValueError(f"the default method {self.default_method} is not among the methods")
        for path in (*self.graph_paths, *(entry.weights for entry in self.methods.values())):
            if path is not None and path not in self.checksums:
                raise ValueError(f"{path} has no checksum")
        return self

    @property
    def graph_paths(self) -> list[str]:
        paths = [path for entry in self.methods.values() for path in (entry.graph, entry.confidence_graph)]
        return [*paths, self.night.graph] if self.night else paths
