import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

CHECKOUT = Path(__file__).resolve().parents[1]


def test_the_lock_file_pins_every_dependency_to_a_version_that_is_allowed():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    lines = (CHECKOUT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]

    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for wanted in map(Requirement, group):
            locked = [
                spec.version for pin in pins if pin.name == canonicalize_name(wanted.name) for spec in pin.specifier
            ]
            assert locked and all(version in wanted.specifier for version in locked), f"{wanted}: run `make lock`"
