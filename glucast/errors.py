"""What the Python API raises and warns of."""

from collections.abc import Mapping
from typing import Any


class ProblemError(Exception):
    """A refusal, the same from a service as from `forecast`. `document` is the API's whole problem document."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        super().__init__(document)
        self.document = document
        self.status: int = document["status"]
        self.code: str = document["code"]
        self.detail: str = document["detail"]

    def __str__(self) -> str:
        # A refusal may carry the warning of a current low, which must not go unseen.
        return " ".join([f"{self.code}: {self.detail}.", *(one["detail"] for one in self.document.get("warnings", ()))])


class DataWarning(UserWarning):
    """Part of a file or of some predictions was left out, or is in doubt."""
