"""Therapy settings in the database. The latest that has begun holds, and given ones win over Nightscout's."""

from collections.abc import Sequence
from functools import lru_cache

import orjson
from sqlalchemy import delete, select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.database.statements import chunks, upsert
from app.database.tables import therapies
from app.patients.patient import Patient
from app.plumbing.times import EARLIEST_S
from glucose.absorption import InsulinType
from glucose.therapy import Therapy, TherapySource


def _latest(source: TherapySource) -> str:
    return f"""(SELECT settings FROM therapies WHERE therapies.patient_key = batch.patient_key
        AND therapies.source = '{source}' AND therapies.valid_from_s < batch.end_s
        ORDER BY therapies.valid_from_s DESC LIMIT 1)"""


# A column for a statement whose batch has `patient_key` and `end_s`. `decode_therapy` reads it.
THERAPY_IN_FORCE = f"coalesce({_latest(TherapySource.GIVEN)}, {_latest(TherapySource.NIGHTSCOUT)})"

_SAVE = upsert("therapies", {"patient_key": "bigint", "source": "text", "valid_from_s": "bigint"}, {"settings": "text"})


async def save_therapies(connection: AsyncConnection, patient: Patient, saved: Sequence[Therapy]) -> None:
    """Each replaces the one with its source and its `valid_from_s`, which it must have."""
    rows = {(patient.key, one.source.value, one.valid_from_s): orjson.dumps(_fields(one)).decode() for one in saved}
    for chunk in chunks([(*key, settings) for key, settings in rows.items()]):
        await _SAVE.run(connection, chunk)


async def load_therapies(connection: AsyncConnection, patient: Patient) -> list[Therapy]:
    """Oldest first."""
    own = select(therapies.c.settings).where(therapies.c.patient_key == patient.key)
    return [decode_therapy(text) for text in await connection.scalars(own.order_by(therapies.c.valid_from_s))]


async def latest_therapy(connection: AsyncConnection, patient: Patient, source: TherapySource) -> Therapy | None:
    own = select(therapies.c.settings).where(therapies.c.patient_key == patient.key, therapies.c.source == source.value)
    settings = await connection.scalar(own.order_by(therapies.c.valid_from_s.desc()).limit(1))
    return settings and decode_therapy(settings)


async def delete_therapies(
    connection: AsyncConnection, patient: Patient, source: TherapySource, since_s: int = EARLIEST_S
) -> int:
    own = delete(therapies).where(therapies.c.patient_key == patient.key, therapies.c.source == source.value)
    return (await connection.execute(own.where(therapies.c.valid_from_s >= since_s))).rowcount


# A therapy samples its schedules once, so the next forecast is spared that too.
@lru_cache(maxsize=2048)
def decode_therapy(settings: str) -> Therapy:
    fields = orjson.loads(settings)
    for name in ("sensitivity_mg_dl", "carb_ratio_g", "basal_u_per_h"):
        fields[name] = fields[name] and tuple(map(tuple, fields[name]))
    return Therapy(**fields | {"insulin": InsulinType(fields["insulin"]), "source": TherapySource(fields["source"])})


def _fields(therapy: Therapy) -> dict[str, object]:
    return {name: getattr(therapy, name) for name in therapy.__dataclass_fields__}
