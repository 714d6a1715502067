"""Fine-tune the shipped model on one patient, and assign it if it does better on their latest days."""

import argparse
import os

from models.bundle import shipped_bundle
from training.errors import TrainingError
from training.service_client import ServiceClient
from training.settings import Settings

TOKEN_VARIABLE = "GLUCAST_ADMIN_TOKEN"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The admin token is read from {TOKEN_VARIABLE}."
    parser.add_argument("--url", required=True, help="the service, such as http://127.0.0.1:8000")
    parser.add_argument("--patient", required=True, metavar="ID")
    parser.add_argument("--dry-run", action="store_true", help="compare the two models, and change nothing")
    parser.add_argument("--quick", action="store_true", help="a smoke run of seconds")
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    if not (token := os.environ.get(TOKEN_VARIABLE)):
        raise TrainingError(f"set {TOKEN_VARIABLE} to the service's admin token")
    settings = Settings(quick=args.quick, seed=args.seed)
    print(personalize_patient(ServiceClient(args.url, token), args.patient, settings, dry_run=args.dry_run))
    return 0


def personalize_patient(service: ServiceClient, patient_id: str, settings: Settings, *, dry_run: bool) -> str:
    """Returns what was measured and done, for the user."""
    from training.personalize import personalize

    comparison = personalize(service.history(patient_id), shipped_bundle(), settings)
    if comparison.objection:
        return f"{comparison.describe()}\nNothing was changed: {comparison.objection}."
    why = "RMSE improved ({:.2f} to {:.2f} mg/dL) and EP did not worsen ({:.2f}% to {:.2f}%)".format(
        *comparison.mean("rmse"), *comparison.mean("ep_percent")
    )
    if dry_run:
        return f"{comparison.describe()}\nWithout --dry-run the personal model would be assigned: {why}."
    model_id = service.register_and_assign(patient_id, comparison.candidate)
    return f"{comparison.describe()}\nAssigned model {model_id} to {patient_id}: {why}."
