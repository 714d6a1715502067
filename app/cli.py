"""The `glucast` command."""

import argparse
import sys
from collections.abc import Sequence

from app import VERSION
from app.commands import follow, forecast, serve
from app.errors import CommandError
from glucose.formats import FormatError
from models.bundle import BundleError, UnknownMethodError

_COMMANDS = (serve, forecast, follow)
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="glucast", description="Forecast blood glucose. Not a medical device.")
    parser.add_argument("--version", action="version", version=f"glucast {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    try:
        return args.run(args)
    except (CommandError, FormatError, BundleError, UnknownMethodError) as error:
        print(f"glucast: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
