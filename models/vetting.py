"""Decide whether a stranger's bundle may be served. Its graphs are first opened by another process, within limits."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from models.bundle import Bundle, BundleError, read_bundle

MAX_TRIAL_S = 180


def vet_bundle(data: bytes) -> Bundle:
    """The bundle, or a BundleError that says why not. See `models.trial` for what it must pass."""
    bundle = read_bundle(data)
    # The trial gets none of the service's settings, and an empty folder, so there is nothing for a graph to read.
    environment = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH") if name in os.environ}
    search_path = [str(Path(__file__).resolve().parents[1]), *(entry for entry in sys.path if entry)]
    environment |= {"PYTHONPATH": os.pathsep.join(search_path), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        try:
            trial = subprocess.run(
                [sys.executable, "-m", "models.trial"],
                input=data,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env=environment,
                timeout=MAX_TRIAL_S,
            )
        except subprocess.TimeoutExpired:
            raise BundleError(f"the bundle is too slow: its trial took over {MAX_TRIAL_S} seconds") from None
    if trial.returncode:
        # Before each step the trial writes what is wrong if it does not get past that step.
        reasons = trial.stdout.splitlines()
        raise BundleError(json.loads(reasons[-1]) if reasons else "the bundle's trial could not start")
    return bundle
