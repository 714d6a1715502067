"""A running service."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, Union
from urllib.parse import quote

import httpx

from app.forecasts.backtest import HEADER, MAX_DAYS
from glucast import frames
from glucast.errors import ProblemError
from glucast.forecasting import Forecast
from glucast.histories import FilePath, History, is_parquet, read
from glucast.moments import Moment, seconds_of
from glucast.plain import plain
from glucose.clock import DAY_S, iso_utc, parse_zone
from glucose.formats import ReadOptions, read_file

if TYPE_CHECKING:
    from pandas import DataFrame

Document = dict[str, Any]


class Client:
    """A refusal raises `ProblemError`, and a service that cannot be reached `httpx.TransportError`.

    `options` go to `httpx.Client`. Replies that have no type of their own are the API's JSON.
    """

    def __init__(self, url: str, token: str, *, timeout_s: float = 600, **options: Any) -> None:
        # A token that was read from its file ends in a newline, and httpx's refusal would quote it.
        headers = {"authorization": f"Bearer {token.strip()}", **options.pop("headers", {})}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout_s, **options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, /, body: Any = None, **query: Any) -> Any:
        """Any route that takes and gives JSON, such as `request("GET", "/v1/me")`."""
        content = None if body is None else json.dumps(body, default=plain)
        reply = self._send(method, path, query, content)
        return reply.json() if reply.content else None

    def patients(self) -> Iterator[Document]:
        cursor = None
        while True:
            page = self.request("GET", "/v1/patients", cursor=cursor)
            yield from page["items"]
            if not (cursor := page["next_cursor"]):
                return

    def create_patient(self, patient_id: str, timezone: str, **settings: Any) -> Document:
        """The reply holds the patient's `token`."""
        return self.request("POST", "/v1/patients", {"id": patient_id, "timezone": timezone, **settings})

    def post(
        self,
        patient_id: str,
        collection: Literal["readings", "insulin", "carbs"],
        records: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    ) -> Document:
        """Check `rejected` in the receipt: a bad record does not block the others."""
        if frames.is_frame(records):
            raise TypeError("post takes a record or a list of them: give a DataFrame to import_file")
        listed = [records] if isinstance(records, Mapping) else records
        return self.request("POST", f"{_path(patient_id)}/{collection}", list(map(dict, listed)))

    def import_file(
        self, patient_id: str, source: Union[History, FilePath, bytes, "DataFrame"], **options: Any
    ) -> Document:
        """A history, or whatever `read` takes. `options` are those of `POST …/imports`."""
        if not isinstance(source, History) and (frames.is_frame(source) or is_parquet(source)):
            local = {name: options.pop(name) for name in list(options) if name != "dry_run"}
            source = read(source, **local)
        if isinstance(options.get("columns"), Mapping):
            options["columns"] = json.dumps(dict(options["columns"]))
        with ExitStack() as stack:
            if isinstance(source, History):
                source = source.to_csv().encode()
            content = source if isinstance(source, bytes) else stack.enter_context(Path(source).open("rb"))
            return self._send("POST", f"{_path(patient_id)}/imports", options, content).json()

    def history(self, patient_id: str, start: Moment | None = None, end: Moment | None = None) -> History:
        zone = parse_zone(self.request("GET", _path(patient_id))["timezone"])
        export = self._send("GET", f"{_path(patient_id)}/export", {"from": start, "to": end}).content
        parsed = read_file(export, ReadOptions(zone), max_bytes=len(export))
        return History.of(parsed.records, parsed.clock)

    def forecast(
        self, patient_id: str, at: Moment | None = None, method: str | None = None, *, unit: str | None = None
    ) -> Forecast:
        """By default from now, in the patient's unit."""
        reply = self.request("GET", f"{_path(patient_id)}/forecast", at=at, method=method, unit=unit)
        return Forecast.model_validate(reply)

    def backtest(
        self, patient_id: str, start: Moment, end: Moment, method: str | None = None, *, model_id: str | None = None
    ) -> "DataFrame":
        """As `glucast.backtest`. A long period is asked for in parts."""
        start_s, end_s, lines = seconds_of(start, "start"), seconds_of(end, "end"), [HEADER]
        for first_s in range(start_s, end_s, MAX_DAYS * DAY_S):
            period = {"from": iso_utc(first_s), "to": iso_utc(min(first_s + MAX_DAYS * DAY_S, end_s))}
            reply = self._send(
                "GET", f"{_path(patient_id)}/backtest", {**period, "method": method, "model_id": model_id}
            )
            lines[0], _, rows = reply.text.partition("\n")
            lines.append(rows)
        return frames.backtest_frame("\n".join(lines))

    def register_model(self, bundle: FilePath | bytes, patient_id: str | None = None) -> str:
        """Returns its id. With `patient_id` it is that patient's own, and is erased with them."""
        content = bundle if isinstance(bundle, bytes) else Path(bundle).read_bytes()
        return self._send("POST", "/v1/admin/models", {"patient_id": patient_id}, content).json()["id"]

    def assign_model(self, patient_id: str, model_id: str) -> Document:
        return self.request("PUT", f"/v1/admin/patients/{quote(patient_id, safe='')}/model", {"model_id": model_id})

    def _send(self, method: str, path: str, query: Mapping[str, Any], content: Any = None) -> httpx.Response:
        given = {
            name: plain(one) if isinstance(one, datetime) else one for name, one in query.items() if one is not None
        }
        reply = self._http.request(method, path, params=given or None, content=content)
        if reply.is_success:
            return reply
        if "problem+json" in reply.headers.get("content-type", ""):
            raise ProblemError(reply.json())
        detail = f"{method} {path} gave {reply.status_code}, and not from Glucast: check the URL and any proxy"
        raise ProblemError({"status": reply.status_code, "code": "unexpected_reply", "detail": detail})


def _path(patient_id: str) -> str:
    return f"/v1/patients/{quote(patient_id, safe='')}"
