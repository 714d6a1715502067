"""`personalize --all`: every patient of a service. Workers get a history, and never the service's token."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from glucose.clock import DAY_S
from glucose.history import History
from models.bundle import shipped_bundle
from training.errors import TooLittleDataError, TrainingError
from training.files import write_whole
from training.many.batch import Outcome
from training.many.workers import Workers
from training.service_client import ServiceClient
from training.settings import Settings

if TYPE_CHECKING:
    from training.personalize import Comparison

RETRY_AFTER_DAYS = 7


@dataclass(frozen=True)
class Round:
    """The service remembers whom it assigned a model. `progress` remembers who gained nothing, by a digest."""

    service: ServiceClient
    settings: Settings
    progress: Path
    dry_run: bool
    again: bool

    def personalize(self, patient_id: str, workers: Workers) -> Outcome:
        if not self.again and (model_id := self.service.assigned_model(patient_id)):
            return Outcome("skipped", f"has model {model_id} already")
        try:
            return self._judge(patient_id, self.service.history(patient_id), workers)
        except TooLittleDataError as error:
            return Outcome("not ready", str(error))

    def _judge(self, patient_id: str, history: History, workers: Workers) -> Outcome:
        times_s, shipped_id = history.sensor_series()[0], shipped_bundle().id
        # The first reading tells this patient from an erased one who had the same id.
        key = repr((self.service.url, patient_id, times_s[:1].tolist(), shipped_id, self.settings))
        judged = self.progress / hashlib.sha256(key.encode()).hexdigest()[:32]
        if not self.again and judged.is_file() and times_s[-1] < int(judged.read_text()) + RETRY_AFTER_DAYS * DAY_S:
            return Outcome("skipped", f"gained nothing before, and has under {RETRY_AFTER_DAYS} days of new readings")
        comparison = workers.run(_compare, history, shipped_id, self.settings)
        if comparison.objection:
            if not self.dry_run:
                write_whole(judged, str(times_s[-1]).encode())
            return Outcome("unchanged", comparison.objection)
        if self.dry_run:
            return Outcome("would be assigned", gain_of(comparison))
        model_id = self.service.register_and_assign(patient_id, comparison.candidate)
        return Outcome("assigned", f"model {model_id}: {gain_of(comparison)}")


def gain_of(comparison: "Comparison") -> str:
    return "RMSE improved ({:.2f} to {:.2f} mg/dL) and EP did not worsen ({:.2f}% to {:.2f}%)".format(
        *comparison.mean("rmse"), *comparison.mean("ep_percent")
    )


def _compare(history: History, shipped_id: str, settings: Settings) -> "Comparison":
    from training.personalize import personalize

    if shipped_bundle().id != shipped_id:
        raise TrainingError("the worker has another shipped model: install the same version of Glucast on it")
    return personalize(history, shipped_bundle(), settings)
