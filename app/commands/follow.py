"""Copy a Nightscout site into the service, continuously."""

import argparse
import math
import time
from contextlib import closing

from app.errors import CommandError
from glucose.clock import DAY_S

_TOKENS = """tokens, best kept in the environment, where other users cannot list them:
  NIGHTSCOUT_TOKEN  the site's access token with the role `readable`, unless the site is open to all.
                    The URL may hold it instead, as ?token=TOKEN, or the API secret, as https://SECRET@host
  GLUCAST_TOKEN     the patient's write token. Without it GLUCAST_ADMIN_TOKEN serves or, for a service on
                    this machine, the admin token in GLUCAST_DATA_DIR"""
_MAX_INTERVAL_S = DAY_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _TOKENS, argparse.RawDescriptionHelpFormatter
    parser.add_argument("site", metavar="NIGHTSCOUT_URL", help="the site, which is only read")
    parser.add_argument("--to", required=True, metavar="URL", help="the service, such as http://127.0.0.1:8000")
    parser.add_argument("--patient", required=True, metavar="ID", help="whose history the site holds")
    parser.add_argument("--token", help="in place of GLUCAST_TOKEN")
    parser.add_argument("--nightscout-token", metavar="TOKEN", help="in place of NIGHTSCOUT_TOKEN")
    parser.add_argument(
        "--days", type=float, metavar="N", help="start N days ago (default: all that is not copied yet)"
    )
    parser.add_argument("--interval", type=float, default=60, metavar="S", help="seconds between polls (default: 60)")
    parser.add_argument("--once", action="store_true", help="copy what is there, then exit")


def run(args: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without an HTTP client.
    from app.nightscout.follow.addresses import open_service, open_site
    from app.nightscout.follow.follower import Follower, say

    if not 0 < args.interval <= _MAX_INTERVAL_S:
        raise CommandError(f"--interval must be above 0 and at most {_MAX_INTERVAL_S} seconds")
    if args.days is not None and not 0 < args.days < math.inf:
        raise CommandError("--days must be above 0")
    since_s = None if args.days is None else int(max(time.time() - args.days * DAY_S, 0))
    with (
        closing(open_site(args.site, args.nightscout_token)) as site,
        closing(open_service(args.to, args.patient, args.token)) as service,
    ):
        say(f"copying {site.name} to {service.name}")
        follower = Follower(site, service, since_s)
        if not args.once:
            follower.keep_copying(args.interval)
        follower.copy()
    return 0
