"""The service: the REST API, its database and the `glucast` command."""

from importlib.metadata import version

VERSION = version("glucast")
