"""The OpenAPI document, completed with what FastAPI cannot see: bodies that routes read themselves, and problems."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.plumbing.problems import PROBLEM_MEDIA_TYPE, ProblemDocument

_COMPONENT = "#/components/schemas/{model}"
_BINARY = {"type": "string", "format": "binary"}

FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
        },
    }
}


def json_body(kind: Any, example: Any) -> dict[str, Any]:
    """A route's `openapi_extra` for a JSON body of this type."""
    schema = TypeAdapter(kind).json_schema(ref_template=_COMPONENT)
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema, "example": example}}}}


def csv_reply(example: str) -> dict[int | str, dict[str, Any]]:
    """A route's `responses` for CSV text."""
    return {200: {"content": {"text/csv": {"schema": {"type": "string"}, "example": example}}}}


def complete_document(app: FastAPI) -> None:
    generate = app.openapi

    def document() -> dict[str, Any]:
        return app.openapi_schema or _completed(generate())

    app.openapi = document  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    bearer = {"type": "http", "scheme": "bearer", "description": "The admin token, a clinic's or a patient's."}
    document["components"]["securitySchemes"] = {"HTTPBearer": bearer}
    schemas["Problem"] = ProblemDocument.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": _COMPONENT.format(model="Problem")}}}
    for operations in document["paths"].values():
        for operation in operations.values():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                definitions = content["schema"].get("$defs", {})
                schemas |= {name: schema for name, schema in definitions.items() if name not in schemas}
                content["schema"] = {key: value for key, value in content["schema"].items() if key != "$defs"}
            replies = operation["responses"]
            replies.pop("422", None)
            replies["4XX"] = {"description": "Refused: `code` and `detail` say why.", "content": problem}
            replies["503"] = {"description": "Try again after `Retry-After` seconds.", "content": problem}
    return document
