"""Copy one Nightscout site, or many, into the service, continuously."""

import argparse
import math
import os
import time
from pathlib import Path

from app.errors import CommandError
from glucose.clock import DAY_S

_EPILOG = """tokens, best kept in the environment, where other users cannot list them:
  NIGHTSCOUT_TOKEN  the site's access token with the role `readable`, unless the site is open to all.
                    The URL may hold it instead, as ?token=TOKEN, or the API secret, as https://SECRET@host
  GLUCAST_TOKEN     the patient's write token. Without it GLUCAST_ADMIN_TOKEN serves or, for a service on
                    this machine, the admin token in GLUCAST_DATA_DIR

the file of --sites is a CSV, whose two tokens may be left out:
  patient,url,nightscout_token,token
  p1,https://one.example.org,glucast-0123456789abcdef,"""
_MAX_INTERVAL_S = DAY_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _EPILOG, argparse.RawDescriptionHelpFormatter
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("site", nargs="?", metavar="NIGHTSCOUT_URL", help="the site, which is only read")
    which.add_argument("--sites", type=Path, metavar="FILE", help="many patients, each with their site")
    parser.add_argument("--to", required=True, metavar="URL", help="the service, such as http://127.0.0.1:8000")
    parser.add_argument("--patient", metavar="ID", help="whose history NIGHTSCOUT_URL holds")
    parser.add_argument("--token", help="in place of GLUCAST_TOKEN")
    parser.add_argument("--nightscout-token", metavar="TOKEN", help="in place of NIGHTSCOUT_TOKEN")
    parser.add_argument(
        "--status", type=Path, metavar="FILE", help="with --sites: keep each site's state here, as JSON"
    )
    parser.add_argument(
        "--days", type=float, metavar="N", help="start N days ago (default: all that is not copied yet)"
    )
    parser.add_argument("--interval", type=float, default=60, metavar="S", help="seconds between polls (default: 60)")
    parser.add_argument("--once", action="store_true", help="copy what is there, then exit")


def run(args: argparse.Namespace) -> int:
    if not 0 < args.interval <= _MAX_INTERVAL_S:
        raise CommandError(f"--interval must be above 0 and at most {_MAX_INTERVAL_S} seconds")
    if args.days is not None and not 0 < args.days < math.inf:
        raise CommandError("--days must be above 0")
    since_s = None if args.days is None else int(max(time.time() - args.days * DAY_S, 0))
    return _follow_many(args, since_s) if args.sites else _follow_one(args, since_s)


def _follow_one(args: argparse.Namespace, since_s: int | None) -> int:
    # Imported here, so that the other commands start without an HTTP client.
    from app.nightscout.follow.addresses import open_service, open_site
    from app.nightscout.follow.follower import Follower
    from app.nightscout.follow.states import Status, say

    if not args.patient or args.status:
        raise CommandError("NIGHTSCOUT_URL needs --patient, and --status goes with --sites")
    site = open_site(args.site, args.nightscout_token, default_token=os.environ.get("NIGHTSCOUT_TOKEN"))
    service = open_service(args.to, args.patient, args.token)
    say(f"copying {site.name} to {service.name}")
    follower = Follower(site, service, since_s, Status(args.patient))
    if not args.once:
        follower.keep_copying(args.interval)
    follower.copy()
    return 0


def _follow_many(args: argparse.Namespace, since_s: int | None) -> int:
    from app.nightscout.follow.clinic import follow_all, followers_of
    from app.nightscout.follow.sites_file import read_sites

    if args.patient or args.nightscout_token:
        raise CommandError("with --sites, each patient and each site's token is in the file")
    followers, statuses = followers_of(read_sites(args.sites), args.to, args.token, since_s)
    return 0 if follow_all(followers, statuses, None if args.once else args.interval, args.status) else 1
