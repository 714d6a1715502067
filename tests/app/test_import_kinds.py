"""Each kind of file through the API: its result, its columns and its limit."""

import asyncio
import gzip
import json
import random
from contextlib import ExitStack, closing
from urllib.parse import parse_qsl

import pytest
from fastapi import Request

from app.imports import routes
from app.plumbing.bodies import MAX_IMPORT_BYTES, Body
from app.plumbing.work import Allowance
from glucose.formats import read_file
from tests.app.conftest import sqlite_only
from tests.app.helpers import enrol, listed, ok, problem
from tests.glucose.formats.misread import CASES, FOLDER, assert_right
from tests.glucose.formats.support import FILES, zipped

DIARY = "Aika;Arvo;Ruoka, iso;Annos\n2025-03-14 08:00;6,1;4;3\n"
NAMES = {"Arvo": "glucose_mmol_l", "Ruoka, iso": "carbs_g*12", "#4": "bolus_u"}
PAIRS = [f"{label}={name}" for label, name in NAMES.items()]


def test_each_kind_that_was_misread_gives_its_result_through_the_import_and_the_export(client):
    for name, case in CASES.items():
        patient = enrol(client, timezone=case["timezone"])
        request = {"content": (FOLDER / name).read_bytes(), "params": parse_qsl(case["extra_query"])}

        ok(client.post(f"{patient.url}/imports", **request))
        again = ok(client.post(f"{patient.url}/imports", **request))

        assert_right(name, read_file(client.get(f"{patient.url}/export").content).records)
        assert [again[kind]["stored"] for kind in ("readings", "insulin", "carbs")] == [0, 0, 0], name


@sqlite_only
def test_columns_may_be_named_as_json_as_pairs_or_in_a_form(client):
    for request in (
        {"content": DIARY, "params": {"columns": json.dumps(NAMES)}},
        {"content": DIARY, "params": {"columns": ",".join(PAIRS)}},
        {"content": DIARY, "params": {"columns": PAIRS}},
        {"files": {"file": DIARY.encode()}, "data": {"columns": json.dumps(NAMES)}},
    ):
        patient = enrol(client)

        reply = ok(client.post(f"{patient.url}/imports", **request))

        assert [column["read_as"] for column in reply["columns"]] == ["time", *NAMES.values()]
        assert [meal["grams"] for meal in listed(client, patient, "carbs")] == [48]
        assert [dose["units"] for dose in listed(client, patient, "insulin")] == [3]


@sqlite_only
def test_a_refusal_lists_the_columns_and_a_wrong_name_or_label_is_refused(client):
    url = f"{enrol(client).url}/imports"

    def refusal(columns):
        return problem(client.post(url, content=DIARY, params={"columns": columns}))

    labels = [one["label"] for one in client.post(url, content=DIARY).json()["columns"]]
    assert labels == ["Aika", "Arvo", "Ruoka, iso", "Annos"]
    assert refusal("Arvo=sugar") == refusal(["Annos=sugar", PAIRS[0]]) == refusal("{") == (422, "invalid_request")
    assert refusal([PAIRS[0], "Missing=bolus_u"]) == (422, "unknown_column")


@sqlite_only
def test_one_person_is_picked_from_a_table_of_several(client):
    url = f"{enrol(client).url}/imports"
    table = "PtID|DataDtTm|CGM\n1|14MAR19:08:00:25|172\n2|14MAR19:08:00:25|90\n2|14MAR19:08:05:25|95\n"

    assert problem(client.post(f"{url}?unit=mg/dL", content=table)) == (422, "several_people")
    assert ok(client.post(f"{url}?unit=mg/dL&person=2", content=table))["readings"]["stored"] == 2


@pytest.fixture
def low_limit(monkeypatch):
    """A file over the real limit would cost seconds."""
    [route] = (route for route in routes.routes.routes if route.work.max_body_bytes == MAX_IMPORT_BYTES)
    monkeypatch.setattr(route, "work", route.work.taking(100_000, route.work.allowance))
    monkeypatch.setattr(routes, "MAX_IMPORT_BYTES", 100_000)


@sqlite_only
def test_only_apple_healths_export_may_pass_the_limit_however_it_is_sent(client, low_limit):
    url = f"{enrol(client).url}/imports?dry_run=true"
    filler = f"<!-- {random.Random(0).randbytes(400_000).hex()} -->"
    export = FILES["apple_health.xml"].replace("</HealthData>", f"{filler}</HealthData>")

    def ways(text):
        data, archive = text.encode(), zipped({"apple_health_export/export.xml": text})
        yield from ({"content": content} for content in (data, iter([data]), archive, gzip.compress(data)))
        yield {"content": gzip.compress(data), "headers": {"Content-Encoding": "gzip"}}
        yield from ({"files": {"file": content}, "data": {"timezone": "UTC"}} for content in (data, archive))

    assert {ok(client.post(url, **request))["readings"]["stored"] for request in ways(export)} == {3}
    assert {problem(client.post(url, **request)) for request in ways(FILES["table.csv"] + filler)} == {
        (413, "too_large")
    }


@sqlite_only
def test_only_two_files_over_the_limit_are_on_disk_at_once(client, low_limit):
    url, small = f"{enrol(client).url}/imports?dry_run=true", FILES["apple_health.xml"].encode()
    large = small.replace(b"</HealthData>", b" " * 200_000 + b"</HealthData>")

    async def receive():
        return {"type": "http.request", "body": large}

    with ExitStack() as waiting:
        for _ in range(2):
            body = Body(Request({"type": "http", "headers": []}, receive), 100_000, Allowance(10**6, bool))
            asyncio.run(waiting.enter_context(closing(body)).receive())
        for content in (large, iter([large])):
            assert problem(client.post(url, content=content)) == (503, "overloaded")
        ok(client.post(url, content=small))
    for _ in range(3):
        ok(client.post(url, content=large))
