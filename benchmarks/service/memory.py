"""A worker's memory over a soak, and with a bundle for each patient: python -m benchmarks.service.memory"""

import argparse
import asyncio
from itertools import count, islice

import numpy as np
import onnx

from app.patients.store import changing
from app.registry import store
from app.services import Services
from app.settings import Settings
from benchmarks.service.clinic import Clinic, running_clinic
from benchmarks.service.load import drive
from models.bundle import pack_bundle, read_bundle, shipped_bundle
from tests.app.servers import ADMIN_TOKEN, Postgres, running_postgres


def soak(postgres: Postgres, minutes: int, pause_s: float) -> None:
    with running_clinic(postgres) as clinic:
        cycles = clinic.cycles(count())
        for minute in range(1, minutes + 1):
            load = drive(clinic.server.port, cycles, 60, pause_s=pause_s)
            print(f"minute {minute:2}: {clinic.memory_mb():5.1f} MB, cycles {load}", flush=True)


def personal_bundle(seed: int) -> bytes:
    """The shipped default method with every weight moved a little, as fine-tuning leaves it."""
    shipped = shipped_bundle()
    method = shipped.manifest.default_method
    entry = shipped.manifest.methods[method]
    files = {path: shipped.files[path] for path in (entry.graph, entry.confidence_graph, entry.weights) if path}
    random = np.random.default_rng(seed)
    for path in (entry.graph, entry.confidence_graph):
        model = onnx.load_from_string(files[path])
        for tensor in model.graph.initializer:
            if tensor.data_type == onnx.TensorProto.FLOAT:
                tensor.raw_data = (np.frombuffer(tensor.raw_data, "<f4") * random.uniform(0.999, 1)).tobytes()
        files[path] = model.SerializeToString()
    return pack_bundle(files, default_method=method, methods={method: entry}, training=shipped.manifest.training)


async def assign_personal_bundles(clinic: Clinic) -> None:
    """Straight into the database, since through the API each would take a second's trial."""
    services = Services(Settings(clinic.database_url, ADMIN_TOKEN))
    for patient in filter(None, await services.directory.find_patients(list(clinic.tokens))):
        data = personal_bundle(patient.key)
        async with changing(services.database, patient) as (connection, revision):
            entry = await store.register(connection, read_bundle(data), data, patient)
            await store.assign(connection, patient, revision, entry["id"])
    await services.close()


def many_bundles(postgres: Postgres, patients: int) -> None:
    with running_clinic(postgres, patients, days=2) as clinic:
        asyncio.run(assign_personal_bundles(clinic))
        forecasts = clinic.forecasts()
        for turn in (1, 2, 3):
            load = drive(clinic.server.port, islice(forecasts, patients), 600)
            print(f"{patients} bundles, round {turn}: peak {clinic.peak_memory_mb():.0f} MB, forecasts {load}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10, help="of the soak; 0 skips it")
    parser.add_argument("--pause", type=float, default=1, help="seconds between each connection's cycles")
    parser.add_argument("--bundles", type=int, default=1000, help="0 skips them")
    args = parser.parse_args()
    with running_postgres() as postgres:
        if args.minutes:
            soak(postgres, args.minutes, args.pause)
        if args.bundles:
            many_bundles(postgres, args.bundles)


if __name__ == "__main__":
    main()
