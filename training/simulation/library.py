"""simglucose's patient model and sensor noise, loaded without the parts of it that no longer import.

Its `__init__` registers an environment with gym 0.9.4, which needs `distutils` (gone from Python 3.12), and its patient
model imports `pkg_resources` (gone from setuptools) to find one file. We need neither.
"""

import csv
import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A name of our own leaves `import simglucose` untouched for other code in the process.
_ALIAS = "_glucast_simglucose"


class Body:
    """One virtual person's metabolism, starting from its steady state."""

    def __init__(self, person: str) -> None:
        model = _module("patient.t1dpatient")
        name = person.replace("-", "#")
        row = _table("vpatient_params.csv")[name]
        # A plain namespace gives the same trace as simglucose's pandas row, ten times as fast.
        parameters = SimpleNamespace(Name=name, **row)
        steady_state = np.array([value for column, value in row.items() if column.startswith("x0_")])
        self._patient = model.T1DPatient(parameters, init_state=steady_state)
        _speed_up(self._patient)
        self._action = model.Action
        self.weight_kg: float = row["BW"]
        self.basal_u_per_h: float = row["u2ss"] * row["BW"] / 100
        self.carb_ratio_g_per_u: float = _table("Quest.csv")[name]["CR"]
        self.sensitivity_mg_dl: float = _table("Quest.csv")[name]["CF"]

    @property
    def glucose_mg_dl(self) -> float:
        """Under the skin, where a sensor sits."""
        return float(self._patient.observation.Gsub)

    def live_one_minute(self, eaten_g: float, insulin_u: float) -> None:
        self._patient.step(self._action(CHO=eaten_g, insulin=insulin_u))


def _speed_up(patient: Any) -> None:
    """Five times as fast and within 0.001 mg/dL: plain floats, and a solver that tries the whole minute first."""
    equations = patient.model
    patient._odesolver.f = lambda minute, state, *inputs: equations(minute, state.tolist(), *inputs)
    patient._odesolver.set_integrator("dopri5", first_step=1.0)


def sensor_noise_mg_dl(minutes: int, seed: int) -> NDArray[np.float64]:
    """A sensor's error for each minute: a spline through draws every 15 minutes, with an SD of about 11 mg/dL."""
    noise = _module("sensor.noise_gen").CGMNoise(_table("sensor_params.csv")["Navigator"], seed=seed)
    return np.fromiter(noise, np.float64, minutes)


def _folder() -> Path:
    spec = importlib.util.find_spec("simglucose")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("simglucose is not installed", name="simglucose")
    return Path(spec.origin).parent


@cache
def _table(file_name: str) -> dict[str, dict[str, float]]:
    with (_folder() / "params" / file_name).open(encoding="utf-8") as file:
        rows = {row.pop("Name"): row for row in csv.DictReader(file)}
    return {name: {column: float(cell) for column, cell in row.items()} for name, row in rows.items()}


@cache
def _module(name: str) -> Any:
    folder = _folder()
    package = sys.modules.setdefault(_ALIAS, ModuleType(_ALIAS))
    package.__path__ = [str(folder)]
    stand_in: Any = ModuleType("pkg_resources")
    stand_in.resource_filename = lambda _package, path: str(folder / path)
    sys.modules.setdefault("pkg_resources", stand_in)
    try:
        return importlib.import_module(f"{_ALIAS}.{name}")
    finally:
        if sys.modules["pkg_resources"] is stand_in:
            del sys.modules["pkg_resources"]
