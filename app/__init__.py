"""The service: the REST API, its database and the `glucast` command."""
