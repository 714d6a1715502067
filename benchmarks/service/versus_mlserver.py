"""Forecasts against MLServer, which runs only our default graph, with no database.

MLServer pins an older FastAPI, so it needs an environment of its own:

    python -m venv /tmp/mlserver && /tmp/mlserver/bin/pip install mlserver==1.7.1 onnxruntime
    python -m benchmarks.service.versus_mlserver /tmp/mlserver/bin/mlserver
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import repeat
from pathlib import Path

import numpy as np
import orjson

from benchmarks.service.clinic import END_S, history_csv, running_clinic
from benchmarks.service.load import Job, Load, drive, request
from benchmarks.service.peers import running_peer
from glucose.formats import read_file
from glucose.grid import Timeline
from glucose.profile import day_of, summarise
from glucose.summary import summary_end_s, summary_until
from models.bundle import choose_forecasters, shipped_bundle
from models.inputs import Inputs
from tests.app.servers import free_port, running_postgres

BATCHING = {
    "off": {},
    "on, 16 or 2 ms": {"max_batch_size": 16, "max_batch_time": 0.002},
    "on, 64 or 10 ms": {"max_batch_size": 64, "max_batch_time": 0.01},
}


def ready_made_request() -> bytes:
    history, at_s = read_file(history_csv(1, 15).encode()).history(), np.array([END_S])
    timeline, profile = Timeline([history]), summarise(history, day_of(END_S))
    summaries = summary_until(history, summary_end_s(END_S, history.clock))[None]
    origins = timeline.newest(at_s)
    inputs = Inputs(timeline, [history.clock], np.array([0]), origins, at_s, profile[None], summaries=summaries)
    tensors = [
        {"name": name, "shape": inputs[name].shape, "datatype": "FP32", "data": inputs[name].ravel()}
        for name in choose_forecasters(None, None)[0].graph.input_names
    ]
    body = orjson.dumps({"inputs": tensors}, option=orjson.OPT_SERIALIZE_NUMPY)
    return request("POST", "/v2/models/default/infer", body=body)


@contextmanager
def running_mlserver(command: Path, batching: dict[str, float]) -> Iterator[int]:
    """One process, with its access log, metrics and compression off."""
    bundle, port = shipped_bundle(), free_port()
    server = {"host": "127.0.0.1", "http_port": port, "grpc_port": free_port(), "parallel_workers": 0}
    server |= {"debug": False, "metrics_endpoint": None, "gzip_enabled": False}
    model = {"name": "default", "implementation": "mlserver_runtime.OnnxGraph", **batching}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).with_name("mlserver_runtime.py"), folder)
        (folder / "graph.onnx").write_bytes(bundle.files[bundle.manifest.methods[bundle.manifest.default_method].graph])
        (folder / "settings.json").write_bytes(orjson.dumps(server))
        (folder / "model-settings.json").write_bytes(orjson.dumps(model))
        with running_peer([str(command), "start", "."], f"http://127.0.0.1:{port}/v2/models/default/ready", folder):
            yield port


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mlserver", type=Path, help="the mlserver command")
    parser.add_argument("--rounds", type=int, default=4, help="the servers take turns, so that noise hits all alike")
    args = parser.parse_args()
    with ExitStack() as stack:
        runs: dict[str, tuple[int, Iterator[Job]]] = {
            f"MLServer, batching {name}": (
                stack.enter_context(running_mlserver(args.mlserver.absolute(), batching)),
                repeat([ready_made_request()]),
            )
            for name, batching in BATCHING.items()
        }
        clinic = stack.enter_context(running_clinic(stack.enter_context(running_postgres())))
        drive(clinic.server.port, clinic.first_forecasts(), 600)
        runs = {"Glucast": (clinic.server.port, clinic.forecasts()), **runs}
        for port, jobs in runs.values():
            drive(port, jobs, 3)
        loads = {name: Load() for name in runs}
        for _ in range(args.rounds):
            loads = {name: loads[name] + drive(port, jobs, 3) for name, (port, jobs) in runs.items()}
    for name, load in loads.items():
        print(f"{name:36} {load}")
    ours, *theirs = (load.per_second for load in loads.values())
    print(f"ratio to the fastest MLServer: {ours / max(theirs):.2f}")


if __name__ == "__main__":
    main()
