"""Readings of many patients in one request. Each patient's are judged and stored as if they had come alone."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from app.access.directory import Directory
from app.database.connections import LockedError
from app.database.statements import CHUNK_ROWS, chunks
from app.forecasts.schemas import MAX_PATIENTS_AT_ONCE
from app.history import schemas
from app.history.parsing import Upload, listed_items, parse_reading, parse_upload, posted_unit
from app.history.receipts import Tally, all_rejected
from app.history.writer import HistoryWriter
from app.patients.patient import Patient
from app.plumbing.problems import Problem, invalid_request, unknown_patient
from glucose.formats import Rejection
from glucose.records import Reading

# A fleet joins the queue in parts, so that single readings get in between.
PATIENTS_PER_PART = 512


class FleetReading(schemas.NewReading):
    patient_id: str


class FleetReceipt(schemas.Receipt):
    retry: list[int] = Field([], description="Of the rejected, those whose patient was busy: send them again.")


@dataclass
class Posted:
    items: list[Any]
    indexes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """Where each patient's items stand."""
    rejected: list[Rejection] = field(default_factory=list)


def by_patient(body: Any) -> Posted:
    posted = Posted(listed_items(body))
    for index, item in enumerate(posted.items):
        if not isinstance(item, dict):
            posted.rejected.append(Rejection(index, "a record must be a JSON object"))
        elif not isinstance(item.get("patient_id"), str):
            posted.rejected.append(Rejection(index, "patient_id is missing, or is not text"))
        else:
            posted.indexes[item["patient_id"]].append(index)
    if len(posted.indexes) > MAX_PATIENTS_AT_ONCE:
        raise invalid_request(f"the body names more than {MAX_PATIENTS_AT_ONCE} patients: send it in parts")
    return posted


async def store(posted: Posted, directory: Directory, writer: HistoryWriter) -> dict[str, Any]:
    """The receipt. An outage fails the whole request, which can then be sent again as it is."""
    total, retry = Tally(), list[int]()

    async def store_one(patient: Patient, upload: Upload[Reading]) -> None:
        units = [posted_unit(item, patient) for item in upload.items]
        try:
            total.add(await writer.store_readings(patient, upload.records, units))
        except Problem as problem:
            if problem.code == "database_unavailable" and not isinstance(problem, LockedError):
                raise
            bad = {rejection.index for rejection in upload.rejected}
            unstored = [index for place, index in enumerate(posted.indexes[patient.id]) if place not in bad]
            posted.rejected += [Rejection(index, problem.detail) for index in unstored]
            retry.extend(unstored if problem.status == 503 else ())

    for patient_ids in chunks(list(posted.indexes), PATIENTS_PER_PART):
        patients = dict(zip(patient_ids, await directory.find_patients(list(patient_ids)), strict=True))
        is_few = sum(len(posted.indexes[name]) for name in patient_ids) <= CHUNK_ROWS
        uploads = _parse(posted, patients) if is_few else await asyncio.to_thread(_parse, posted, patients)
        for failure in await asyncio.gather(*(store_one(*each) for each in uploads), return_exceptions=True):
            if failure is not None:
                raise failure
    rejected = sorted(posted.rejected)
    if rejected and len(rejected) == len(posted.items):
        raise LockedError if retry else all_rejected(rejected)
    return total.receipt(rejected) | ({"retry": sorted(retry)} if retry else {})


def _parse(posted: Posted, patients: dict[str, Patient | None]) -> list[tuple[Patient, Upload[Reading]]]:
    uploads = []
    for patient_id, patient in patients.items():
        indexes = posted.indexes[patient_id]
        if patient is None:
            posted.rejected += [Rejection(index, unknown_patient().detail) for index in indexes]
            continue
        upload = parse_upload([posted.items[index] for index in indexes], patient, parse_reading)
        posted.rejected += [Rejection(indexes[place], reason) for place, reason in upload.rejected]
        if upload.records:
            uploads.append((patient, upload))
    return uploads
