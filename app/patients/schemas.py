"""Bodies and replies about patients."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from app.patients.patient import DEFAULT_NO_DATA_MINUTES, ID_PATTERN, MAX_NO_DATA_MINUTES, Patient
from glucose.clock import parse_zone
from glucose.units import Unit
from models.warnings import DEFAULT_HIGH_SOON_CHANCE, DEFAULT_LOW_SOON_CHANCE, DEFAULT_NIGHT_LOW_CHANCE

ZoneName = Annotated[
    str,
    AfterValidator(lambda name: parse_zone(name).key),
    Field(description="An IANA zone.", examples=["Europe/London"]),
]
AnyCaseUnit = Annotated[Unit, BeforeValidator(lambda name: Unit.parse(name) if isinstance(name, str) else name)]
Chance = Annotated[float, Field(ge=0, le=1, strict=True)]
Silence = Annotated[int, Field(ge=1, le=MAX_NO_DATA_MINUTES, strict=True)]

_LOW_SOON = "The chance of a reading under 70 mg/dL within 30 minutes at which `low_soon` fires. Null: the default."
_HIGH_SOON = "The chance of a reading over 250 mg/dL within 60 minutes at which `high_soon` fires. Null: the default."
_NIGHT_LOW = "The chance of a reading under 70 mg/dL in a night at which `night_low` fires. Null: the default."
_NO_DATA = "How old a live feed's newest reading may grow before the alert `no_data`. Null: the default."


class NewPatient(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: str = Field(pattern=ID_PATTERN)
    timezone: ZoneName
    unit: AnyCaseUnit = Unit.MG_DL
    low_soon_chance: Chance | None = Field(None, description=_LOW_SOON)
    high_soon_chance: Chance | None = Field(None, description=_HIGH_SOON)
    night_low_chance: Chance | None = Field(None, description=_NIGHT_LOW)
    no_data_minutes: Silence | None = Field(None, description=_NO_DATA)


class PatientChanges(BaseModel):
    """Fields that are left out stay as they are."""

    model_config = ConfigDict(extra="forbid")

    timezone: ZoneName | None = None
    unit: AnyCaseUnit | None = None
    low_soon_chance: Chance | None = Field(None, description=_LOW_SOON)
    high_soon_chance: Chance | None = Field(None, description=_HIGH_SOON)
    night_low_chance: Chance | None = Field(None, description=_NIGHT_LOW)
    no_data_minutes: Silence | None = Field(None, description=_NO_DATA)

    @field_validator("timezone", "unit")
    @classmethod
    def _has_no_default(cls, value: Any) -> Any:
        if value is None:
            raise ValueError("cannot be null")
        return value


class PatientReply(BaseModel):
    id: str = Field(examples=["p1"])
    timezone: str = Field(examples=["Europe/London"])
    unit: Unit
    low_soon_chance: float = Field(examples=[DEFAULT_LOW_SOON_CHANCE])
    high_soon_chance: float = Field(examples=[DEFAULT_HIGH_SOON_CHANCE])
    night_low_chance: float = Field(examples=[DEFAULT_NIGHT_LOW_CHANCE])
    no_data_minutes: int = Field(examples=[DEFAULT_NO_DATA_MINUTES])
    model_id: str | None = Field(description="The assigned bundle, or null for the shipped one.")

    @classmethod
    def of(cls, patient: Patient) -> "PatientReply":
        return cls(timezone=patient.zone.key, **patient._asdict())


class CreatedPatient(PatientReply):
    token: str = Field(description="A `write` token, which also reads. It is shown this once.")
    token_id: str
