"""What became of an upload."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from app.plumbing.problems import Problem
from glucose.formats import Rejection


class Collection(StrEnum):
    READINGS = "readings"
    INSULIN = "insulin"
    CARBS = "carbs"


@dataclass(slots=True)
class Tally:
    stored: int = 0
    updated: int = 0
    duplicates: int = 0
    lookalikes: int = 0
    """Of those stored, events whose id is new although another has the same minute, kind and amount."""

    def add(self, other: "Tally") -> None:
        self.stored += other.stored
        self.updated += other.updated
        self.duplicates += other.duplicates
        self.lookalikes += other.lookalikes

    def receipt(self, rejected: list[Rejection]) -> dict[str, Any]:
        receipt = {
            "stored": self.stored,
            "updated": self.updated,
            "duplicates": self.duplicates,
            "rejected": [rejection._asdict() for rejection in rejected],
        }
        if self.lookalikes:
            detail = (
                f"{self.lookalikes} stored under a new id, although the same amount is stored for that "
                "minute. If two apps send the same events, they are now counted twice."
            )
            receipt["warnings"] = [{"code": "possible_duplicate", "detail": detail}]
        return receipt


def all_rejected(rejected: list[Rejection]) -> Problem:
    detail = f"every record was rejected; the first because {rejected[0].reason}"
    return Problem(422, "all_rejected", detail, **Tally().receipt(rejected))
