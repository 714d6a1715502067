"""Fine-tune the shipped model on one patient or on all, and assign it where it does better on their latest days."""

import argparse
import os
from pathlib import Path

from platformdirs import user_state_path

from models.bundle import shipped_bundle
from training.commands.arguments import add_quick_and_seed_arguments, add_worker_arguments, refuse_without
from training.errors import TrainingError
from training.many.batch import for_each
from training.many.personalize_all import Round, gain_of
from training.many.workers import open_workers
from training.service_client import ServiceClient
from training.settings import Settings

TOKEN_VARIABLE = "GLUCAST_ADMIN_TOKEN"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The admin token is read from {TOKEN_VARIABLE}."
    parser.add_argument("--url", required=True, help="the service, such as http://127.0.0.1:8000")
    who = parser.add_mutually_exclusive_group(required=True)
    who.add_argument("--patient", metavar="ID", help="one patient of the service")
    who.add_argument("--all", action="store_true", help="every patient who has no model of their own yet")
    parser.add_argument("--dry-run", action="store_true", help="compare the two models, and change nothing")
    add_quick_and_seed_arguments(parser)
    many = add_worker_arguments(parser, "--all")
    many.add_argument("--again", action="store_true", help="skip nobody, not even those who have a model")
    many.add_argument(
        "--progress",
        type=Path,
        metavar="FOLDER",
        help="remembers who gained nothing, so that a rerun skips them (default: in your user's state folder)",
    )


def run(args: argparse.Namespace) -> int:
    refuse_without(args, "all", "workers", "scheduler", "again", "progress")
    if not (token := os.environ.get(TOKEN_VARIABLE)):
        raise TrainingError(f"set {TOKEN_VARIABLE} to the service's admin token")
    service, settings = ServiceClient(args.url, token), Settings(quick=args.quick, seed=args.seed)
    if args.all:
        progress = args.progress or user_state_path("glucast") / "personalize"
        everyone = Round(service, settings, progress, args.dry_run, args.again)
        return for_each(service.patient_ids(), everyone.personalize, open_workers(args.scheduler, args.workers))
    print(personalize_patient(service, args.patient, settings, dry_run=args.dry_run))
    return 0


def personalize_patient(service: ServiceClient, patient_id: str, settings: Settings, *, dry_run: bool) -> str:
    """Returns what was measured and done, for the user."""
    from training.personalize import personalize

    comparison = personalize(service.history(patient_id), shipped_bundle(), settings)
    if comparison.objection:
        return f"{comparison.describe()}\nNothing was changed: {comparison.objection}."
    why = gain_of(comparison)
    if dry_run:
        return f"{comparison.describe()}\nWithout --dry-run the personal model would be assigned: {why}."
    model_id = service.register_and_assign(patient_id, comparison.candidate)
    return f"{comparison.describe()}\nAssigned model {model_id} to {patient_id}: {why}."
