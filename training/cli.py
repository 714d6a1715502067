"""The `glucast-train` command."""

import argparse
import logging
import sys
from collections.abc import Sequence

from glucose.formats import FormatError
from models.bundle import BundleError
from training.commands import evaluate, fit, personalize, reproduce, simulate
from training.errors import TrainingError

_COMMANDS = (fit, personalize, evaluate, simulate, reproduce)
_EXTRA_OF_LIBRARY = {
    **dict.fromkeys(("torch", "tqdm", "sklearn", "matplotlib", "rich"), "train"),
    **dict.fromkeys(("dask", "distributed"), "cluster"),
    **dict.fromkeys(("pandas", "pyarrow"), "data"),
    "simglucose": "sim",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="glucast-train", description="Train, score and personalise glucose forecasters."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("training").setLevel(logging.INFO)
    try:
        return args.run(args)
    except (TrainingError, FormatError, BundleError, OSError) as error:
        message = str(error)
    except KeyboardInterrupt:
        print("glucast-train: interrupted", file=sys.stderr)
        return 130
    except ModuleNotFoundError as error:
        extra = _EXTRA_OF_LIBRARY.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        message = f'this needs {error.name}: in the Glucast folder, run pip install ".[{extra}]"'
    print(f"glucast-train: {message}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
