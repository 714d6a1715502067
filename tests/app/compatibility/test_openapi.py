"""Programs are written against the OpenAPI document, so it may grow and never lose anything."""

import copy
import json

import pytest

from app.factory import create_app
from app.settings import Settings


def promises(document):
    """Every operation, parameter, status, media type, field, type and choice, each as the path that leads to it."""

    def of_schema(place, schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        yield place
        yield from (f"{place} is {kind}" for kind in [schema.get("type")] if kind not in (None, "null"))
        yield from (f"{place} may be {choice}" for choice in schema.get("enum", [schema.get("const")]) if choice)
        yield from (f"{place} requires {name}" for name in schema.get("required", ()))
        for name, field in schema.get("properties", {}).items():
            yield from of_schema(f"{place}.{name}", field)
        for option in schema.get("anyOf", ()):
            yield from of_schema(place, option)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                yield from of_schema(f"{place}[]", schema[key])

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (route := f"{method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield from of_schema(f"{route} request {parameter['name']}", parameter["schema"])
                if parameter.get("required"):
                    yield f"{route} request requires {parameter['name']}"
            for part, body in {"request": operation.get("requestBody", {}), **operation["responses"]}.items():
                for media_type, content in body.get("content", {}).items():
                    yield from of_schema(f"{route} {part} {media_type}", content["schema"])


def broken_promises(old, new):
    """A request's demands count the other way round: they may be dropped, and an old request may get no new one."""
    then, now = set(promises(old)), set(promises(new))
    demands = {line for line in then | now if " request " in line and " requires " in line}
    old_places = then | {f"{line} request" for line in then}
    new_demands = {line for line in demands - then if line.partition(" requires ")[0] in old_places}
    return sorted(then - now - demands | new_demands)


@pytest.fixture(scope="module")
def document():
    return json.loads(json.dumps(create_app(Settings("sqlite:///never-opened", "unused")).openapi()))


def test_nothing_has_been_removed(kept, document):
    assert broken_promises(json.loads((kept / "openapi.json").read_text()), document) == []


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda paths, _: paths["/v1/patients"].pop("get"), "GET /v1/patients"),
        (lambda paths, _: paths["/v1/patients/{patient_id}/forecast"]["get"]["parameters"].pop(), "request unit"),
        (lambda paths, _: paths["/v1/patients"]["get"]["parameters"][0].update(required=True), "requires limit"),
        (lambda _, schemas: schemas["Horizon"]["properties"].pop("low_risk"), "forecasts[].low_risk"),
        (lambda _, schemas: schemas["Forecast"]["required"].remove("glucose"), "requires glucose"),
        (lambda _, schemas: schemas["Confidence"]["properties"]["flag"]["enum"].pop(), "may be low"),
        (lambda _, schemas: schemas["Forecast"]["properties"]["glucose"].update(type="string"), "glucose is number"),
        (lambda _, schemas: schemas["NewCarbs"]["required"].append("id"), "requires id"),
    ],
)
def test_the_check_notices_a_loss(document, change, named):
    changed = copy.deepcopy(document)
    change(changed["paths"], changed["components"]["schemas"])

    assert [line for line in broken_promises(document, changed) if line.endswith(named)]


def test_the_check_allows_an_addition(document):
    older = copy.deepcopy(document)
    del older["paths"]["/v1/patients"], older["components"]["schemas"]["NewCarbs"]["properties"]["id"]

    assert broken_promises(older, document) == []
