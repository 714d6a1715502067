"""The HTTP service and the `glucast` command."""
