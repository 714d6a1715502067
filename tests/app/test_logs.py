import json
import logging

from app.plumbing.logs import JsonFormatter
from tests.app.conftest import sqlite_only
from tests.app.helpers import NOON, enrol, problem, reading


@sqlite_only
def test_a_failure_is_logged_by_its_place_and_never_by_its_message(client, monkeypatch, caplog):
    def quote_the_records(patient_key, readings):
        raise KeyError(list(readings))

    monkeypatch.setattr("app.history.writer.distinct_rows", quote_the_records)

    reply = client.post(f"{enrol(client).url}/readings", json=reading(NOON, 187.654))

    [line] = [JsonFormatter().format(record) for record in caplog.records if record.levelno == logging.ERROR]
    assert problem(reply) == (500, "internal_error")
    assert json.loads(line)["error"] == "KeyError"
    assert json.loads(line)["stack"][-1].endswith("quote_the_records")
    assert "187.654" not in line + reply.text
