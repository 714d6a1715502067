"""The subcommands of `glucast`: each has `add_arguments(parser)` and `run(args)`, and its docstring is its help."""
