"""Schemathesis finds no 500, and no reply that departs from the OpenAPI document."""

import os
import subprocess
import sys
import time

from tests.app.conftest import postgresql_only
from tests.app.helpers import enrol, post, wave
from tests.app.servers import ADMIN_TOKEN

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Raise it for a longer search than CI has time for.
EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "10")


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
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--checks", CHECKS]
    command += ["--header", f"Authorization: Bearer {ADMIN_TOKEN}", "--phases", "examples,fuzzing", "--seed", "1"]
    command += ["--max-examples", EXAMPLES, "--generation-database", "none", "--suppress-health-check", "all"]

    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"NO_PROXY": "*"})

    assert run.returncode == 0, run.stdout + run.stderr
    metrics = server.client.get("/metrics").text
    for answered in ("forecast", "readings", "export"):
        assert f'route="/v1/patients/{{patient_id}}/{answered}",status="200"' in metrics
    assert 'status="5' not in metrics
