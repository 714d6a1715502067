"""Glucose units. Everything inside Glucast is mg/dL."""

from enum import StrEnum

MG_DL_PER_MMOL_L = 18.01559


class Unit(StrEnum):
    MG_DL = "mg/dL"
    MMOL_L = "mmol/L"

    @classmethod
    def parse(cls, text: str) -> "Unit":
        """Read a unit's name in any letter case. A unit is never guessed from a value."""
        for unit in cls:
            if text.strip().lower() == unit.lower():
                return unit
        raise ValueError(f"unknown unit {text!r}: use mg/dL or mmol/L")

    @property
    def factor(self) -> float:
        """How many mg/dL one of this unit is."""
        return MG_DL_PER_MMOL_L if self is Unit.MMOL_L else 1.0

    def to_mg_dl(self, value: float) -> float:
        # Rounded, so that one reading sent in either unit is the same number.
        return round(value * self.factor, 3)
