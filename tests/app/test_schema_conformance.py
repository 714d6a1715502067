"""Schemathesis finds no 500, and no reply that departs from the OpenAPI document."""

import json
import os
import subprocess
import sys
import time

from app.nightscout.routes import routes as nightscout
from tests.app.conftest import postgresql_only
from tests.app.helpers import enrol, ok, post, wave
from tests.app.servers import ADMIN_TOKEN

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Raise it for a longer search than CI has time for.
EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "10")


def nightscout_paths():
    """Nightscout's routes are not in our document. This describes them loosely, for the check on server errors."""
    filters = ("count", "find[date][$gte]", "find[created_at][$lt]", "find[eventType]", "find[_id]", "find[a][$in][]")
    fields = ("_id", "type", "date", "sgv", "created_at", "eventType", "insulin", "carbs", "duration", "store")
    values = {"type": ["string", "integer"]}
    parameters = [{"name": name, "in": "query", "schema": values} for name in filters]
    parameters.append({"name": "patient", "in": "query", "required": True, "schema": {"const": "p1"}})
    body = {
        "content": {"application/json": {"schema": {"type": "object", "properties": {name: {} for name in fields}}}}
    }
    reading = {"parameters": parameters, "responses": {"default": {"description": "Any but a server error."}}}
    paths = {}
    for route in nightscout.routes:
        [method] = route.methods
        if method != "PUT" and not route.path.endswith(("/", ".json")):
            operation = reading | {"requestBody": body} if method == "POST" else reading
            paths.setdefault(route.path_format.removesuffix("{tail}"), {})[method.lower()] = operation
    return paths


# PostgreSQL is the stricter of the two about NUL, surrogates and the size of integers.
@postgresql_only
def test_generated_requests_get_replies_that_the_document_describes(start_server, database_url, tmp_path):
    server = start_server(database_url).wait_until_ready()
    patient = enrol(server.client, "p1")
    post(server.client, patient, "readings", wave(end_s=int(time.time())))
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.patient_id" = "p1"\n'
        '[[operations]]\ninclude-name = "DELETE /v1/patients/{patient_id}"\nparameters = { patient_id = "p2" }\n'
    )
    document = ok(server.client.get("/openapi.json"))
    # A generated destination would be sent to, and a stream never ends.
    del document["paths"]["/v1/patients/{patient_id}/subscriptions"]["post"]
    del document["paths"]["/v1/patients/{patient_id}/events"]
    (tmp_path / "openapi.json").write_text(json.dumps(document | {"paths": document["paths"] | nightscout_paths()}))
    command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json", "--url", server.url, "--checks", CHECKS]
    command += ["--header", f"Authorization: Bearer {ADMIN_TOKEN}", "--phases", "examples,fuzzing", "--seed", "1"]
    command += ["--max-examples", EXAMPLES, "--generation-database", "none", "--suppress-health-check", "all"]

    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"NO_PROXY": "*"})

    errors = [line for line in server.output().splitlines() if '"level":"error"' in line]
    assert run.returncode == 0, "\n".join([run.stdout, run.stderr, *errors])
    metrics = server.client.get("/metrics").text
    for answered in ("forecast", "readings", "export", "accuracy"):
        assert f'route="/v1/patients/{{patient_id}}/{answered}",status="200"' in metrics
    assert 'method="POST",route="/api/v1/treatments{tail:path}",status="200"' in metrics
    assert 'status="5' not in metrics
