"""One module for each `glucast-train` command."""
