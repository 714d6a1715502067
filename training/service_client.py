"""The few calls that training makes to a running service."""

from typing import Any
from urllib.parse import quote

import httpx

from glucose.clock import parse_zone
from glucose.formats import ReadOptions, read_file
from glucose.history import History
from training.errors import TooLittleDataError, TrainingError

_TIMEOUT_S = 300
_PAGE_SIZE = 1000


class ServiceClient:
    def __init__(self, url: str, admin_token: str) -> None:
        self.url = url.rstrip("/")
        self._headers = {"authorization": f"Bearer {admin_token}"}

    def patient_ids(self) -> list[str]:
        ids: list[str] = []
        query = {"limit": _PAGE_SIZE}
        while True:
            page = self._json("GET", "/v1/patients", params=query)
            ids += [patient["id"] for patient in page["items"]]
            if not page["next_cursor"]:
                return ids
            query["cursor"] = page["next_cursor"]

    def history(self, patient_id: str) -> History:
        path = f"/v1/patients/{quote(patient_id, safe='')}"
        zone = parse_zone(self._json("GET", path)["timezone"])
        export = self._request("GET", f"{path}/export").content
        if b"\n" not in export.strip():
            raise TooLittleDataError(f"too little data: {patient_id} has no records")
        return read_file(export, ReadOptions(timezone=zone)).history()

    def assigned_model(self, patient_id: str) -> str | None:
        assignments = self._json("GET", _assignment_path(patient_id))["items"]
        return assignments[0]["model_id"] if assignments else None

    def register_and_assign(self, patient_id: str, bundle: bytes) -> str:
        """Returns the model's id. It is registered as this patient's own, so it is erased with them."""
        model_id = self._json("POST", "/v1/admin/models", params={"patient_id": patient_id}, content=bundle)["id"]
        self._request("PUT", _assignment_path(patient_id), json={"model_id": model_id})
        return model_id

    def _json(self, verb: str, path: str, **arguments: Any) -> Any:
        try:
            return self._request(verb, path, **arguments).json()
        except ValueError:
            raise TrainingError(f"{verb} {path} gave no JSON: is --url a Glucast service?") from None

    def _request(self, verb: str, path: str, **arguments: Any) -> httpx.Response:
        try:
            reply = httpx.request(verb, self.url + path, headers=self._headers, timeout=_TIMEOUT_S, **arguments)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TrainingError(f"cannot reach the service at {self.url}: {error}") from error
        if not reply.is_success:
            is_problem = "problem+json" in reply.headers.get("content-type", "")
            detail = reply.json().get("detail") if is_problem else "is --url a Glucast service?"
            raise TrainingError(f"{verb} {path} gave {reply.status_code}: {detail}")
        return reply


def _assignment_path(patient_id: str) -> str:
    return f"/v1/admin/patients/{quote(patient_id, safe='')}/model"
