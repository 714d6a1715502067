"""The few calls that training makes to a running service."""

from typing import Any
from urllib.parse import quote

import httpx

from glucose.clock import parse_zone
from glucose.formats import ReadOptions, read_file
from glucose.history import History
from training.errors import TrainingError

_TIMEOUT_S = 300


class ServiceClient:
    def __init__(self, url: str, admin_token: str) -> None:
        self._url = url.rstrip("/")
        self._headers = {"authorization": f"Bearer {admin_token}"}

    def history(self, patient_id: str) -> History:
        path = f"/v1/patients/{quote(patient_id, safe='')}"
        zone = parse_zone(self._request("GET", path).json()["timezone"])
        return read_file(self._request("GET", f"{path}/export").content, ReadOptions(timezone=zone)).history()

    def register_and_assign(self, patient_id: str, bundle: bytes) -> str:
        """Returns the model's id. It is registered as this patient's own, so it is erased with them."""
        model_id = self._request("POST", "/v1/admin/models", params={"patient_id": patient_id}, content=bundle).json()[
            "id"
        ]
        self._request("PUT", f"/v1/admin/patients/{quote(patient_id, safe='')}/model", json={"model_id": model_id})
        return model_id

    def _request(self, verb: str, path: str, **arguments: Any) -> httpx.Response:
        try:
            reply = httpx.request(verb, self._url + path, headers=self._headers, timeout=_TIMEOUT_S, **arguments)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TrainingError(f"cannot reach the service at {self._url}: {error}") from error
        if not reply.is_success:
            is_problem = "problem+json" in reply.headers.get("content-type", "")
            detail = reply.json().get("detail") if is_problem else "is --url a Glucast service?"
            raise TrainingError(f"{verb} {path} gave {reply.status_code}: {detail}")
        return reply
