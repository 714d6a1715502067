"""Migrate the database, then serve."""

import argparse
import gc

from app.errors import CommandError

_SETTINGS = """settings, from the environment:
  GLUCAST_DATABASE_URL           postgresql://user:password@host/name; by default SQLite in GLUCAST_DATA_DIR
  GLUCAST_DATA_DIR               by default the user's data folder
  GLUCAST_ADMIN_TOKEN            by default made at first start, and kept in GLUCAST_DATA_DIR/admin-token
  GLUCAST_RATE_LIMIT_PER_SECOND  for each token but the admin's (100)
  GLUCAST_BUNDLE_CACHE_MB        memory for assigned bundles, in each worker (700)
  GLUCAST_CORS_ORIGINS           origins whose pages may call the API, with commas between them
  GLUCAST_RETENTION_DAYS         deletes older records, for good; at least 15; by default all are kept
  GLUCAST_ACCESS_LOG             1 logs every request, and not only the refused and the slow"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _SETTINGS, argparse.RawDescriptionHelpFormatter
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=8000, help="port to listen on (default: %(default)s)")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes, one for each core (default: 1)")
    parser.add_argument("--demo", action="store_true", help="serve simulated patients from a database of their own")


def run(args: argparse.Namespace) -> int:
    if args.workers < 1:
        raise CommandError("--workers must be 1 or more")
    if not 0 < args.port < 2**16:
        raise CommandError("--port must be from 1 to 65535")
    # Loading makes no garbage, and looking for some takes a tenth of the start-up. Each worker turns it on again.
    gc.disable()
    # Imported here, so that the other commands start without the server's libraries.
    from app.server import serve

    try:
        serve(args.host, args.port, args.workers, demo=args.demo)
    finally:
        gc.enable()
    return 0
